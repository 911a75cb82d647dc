"""The methods of a study: built in, users' code, or files of answers."""
