"""Results in words, tables and figures, and the files that hold them.
A `document` says what to show; `terminal` and `page` each show any document."""
