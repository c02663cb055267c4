from contextlib import closing

import pytest
from dask_processes import Processes


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """Two workers, of which one has two threads."""
    with closing(Processes(tmp_path_factory.mktemp("cluster"))) as processes:
        processes.add_worker()
        processes.add_worker(threads=2)
        yield processes
