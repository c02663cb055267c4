"""The command line: a thin front end over api/.
`commands` declares each verb, and `main` runs one and shows what comes of it."""
