"""The methods of `Database`, a module for each subject."""
