"""Many families, fitted unattended on one machine or a cluster."""
