"""Everything that the service keeps, recordings included, in one SQL database.

Every method blocks, is one transaction, and sees only the rows of the tenant that it is given.
"""

from voxfit_server.store.database import Database
from voxfit_server.store.jobs import Jobs
from voxfit_server.store.language_models import LanguageModels
from voxfit_server.store.leases import Leases
from voxfit_server.store.profiles import Profiles
from voxfit_server.store.speakers import Speakers
from voxfit_server.store.upgrades import Upgrades
from voxfit_server.store.utterances import Utterances


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.speakers = Speakers(database)
        self.utterances = Utterances(database)
        self.profiles = Profiles(database)
        self.jobs = Jobs(database)
        self.leases = Leases(database)
        self.upgrades = Upgrades(database)
        self.language_models = LanguageModels(database)
