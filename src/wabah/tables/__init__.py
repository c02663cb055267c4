"""Users' files to text and tables.
Every file that a user supplies is opened and decoded here."""
