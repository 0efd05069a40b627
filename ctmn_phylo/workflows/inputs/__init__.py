"""From each kind of argument, a path or an object, to the arrays that the lower layers take."""
