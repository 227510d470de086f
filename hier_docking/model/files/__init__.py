"""Reading YAML and map files, with errors that name the file, the line and the key."""
