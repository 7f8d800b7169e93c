"""The process that `Supervisor` starts."""

import json
import sys

from voxfit_server.config.settings import Settings
from voxfit_server.worker.process import work

work(Settings(**json.loads(sys.stdin.buffer.readline())), supervisor=sys.stdin.fileno())
