"""gmsh in a process of its own, where a user's script can exit, crash, hang or leave state behind without harm.

`client.call(job, ...)` runs a function of `jobs.py` there and returns its result. `server.py` and `jobs.py` are run by
their paths and import nothing of crackprobe, so the child starts quickly and without MPI.
"""
