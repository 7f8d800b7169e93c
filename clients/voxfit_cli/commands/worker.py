"""`voxfit worker`."""

from voxfit_cli.setting_flags import with_settings
from voxfit_server.config.backends import BackendSettings
from voxfit_server.config.limits import Limits
from voxfit_server.worker.process import work

_SETTINGS = (
    *BackendSettings.model_fields,
    *(name for name in Limits.model_fields if name.startswith(("max_grammar_", "max_lm_"))),
    *("data_dir", "model", "extra_models"),
    *("max_adaptation_seconds", "lease_seconds", "job_attempts", "log_level", "log_format"),
)

command = with_settings(work, _SETTINGS)
