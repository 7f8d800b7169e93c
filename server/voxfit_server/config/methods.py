"""The adaptation methods by name, for those who must list them without loading the library."""

from typing import Literal

Method = Literal[
    "auto", "mllr", "fmllr", "map", "mrl-fst", "mrl-mst", "mcelr-gpd", "mcelr-quickprop"
]
