"""The methods of `Database`, a module for each service, named as its .proto file is."""
