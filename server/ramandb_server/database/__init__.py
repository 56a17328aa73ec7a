"""An open database: its folder, its writer, and the copying and checking of its log."""
