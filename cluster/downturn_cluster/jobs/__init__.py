"""Studies as Ray jobs, sent from a machine that shares no disk with the cluster."""

from downturn_cluster.jobs.client import Jobs, JobStatus

__all__ = ["JobStatus", "Jobs"]
