"""The public verbs and the results that they return.
They resolve names and options, call the layers below, and add the forms for display."""
