"""`Job` has moved to `jobs`."""

from noisygate.campaign.jobs import Job

__all__ = ["Job"]
