"""`voxfit worker`."""

from voxfit_server.cli.setting_flags import with_settings
from voxfit_server.worker.process import work

_SETTINGS = (
    *("data_dir", "model", "extra_models"),
    *("max_adaptation_seconds", "lease_seconds", "job_attempts", "log_level"),
)

command = with_settings(work, _SETTINGS)
