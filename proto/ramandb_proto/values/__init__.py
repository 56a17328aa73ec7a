"""The results that the SDK returns. Each mirrors the message of its name, whose comments define the fields."""
