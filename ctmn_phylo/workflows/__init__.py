"""From a user's files or objects to results: the functions behind the commands."""
