"""Work on the machines of a Dask cluster: the connection, the tasks, and what is sent with them.
It knows no epidemics, and is imported only when a scheduler is given."""
