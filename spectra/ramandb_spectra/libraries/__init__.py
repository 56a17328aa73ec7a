"""Libraries on their way in and out: public ones, packs, and the naming of files."""
