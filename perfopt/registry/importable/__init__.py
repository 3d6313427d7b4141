"""This folder is put on `sys.path`, which a spawned process inherits."""
