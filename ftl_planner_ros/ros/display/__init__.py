"""What the nodes publish for people to look at."""
