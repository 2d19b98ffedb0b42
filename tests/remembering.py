"""A notebook's releases make most of their slow calls alike, so each is worked out only once."""

import hashlib
import pickle
import time

import siqlib
from siqlib._io.storage import write_atomically
from siqlib._scenario.backbone import graph_of

SEEDED = "sweep", "simulate", "estimate_threshold", "fit"
DETERMINISTIC = "threshold", "mean_field"  # slow only on a backbone
WORTH_KEEPING = 0.01  # seconds


def remember(folder, recall):
    """Have this process keep siqlib's slow results in `folder`, and perhaps `recall` them."""
    for name in SEEDED + DETERMINISTIC:
        setattr(siqlib, name, _remembering(getattr(siqlib, name), folder, recall))


def _remembering(function, folder, recall):
    needed = "seed" if function.__name__ in SEEDED else "backbone"

    def call(*arguments, **options):
        if options.get(needed) is None or options.get("checkpoint") or options.get("executor"):
            return function(*arguments, **options)
        named = dict(options)
        if (backbone := options.get("backbone")) is not None:  # Its checksum is much shorter.
            named["backbone"] = graph_of(backbone).description
        key = pickle.dumps((function.__name__, arguments, sorted(named.items())))
        file, began = folder / hashlib.sha256(key).hexdigest(), time.monotonic()
        if recall and file.exists():
            return pickle.loads(file.read_bytes())
        result = function(*arguments, **options)
        if time.monotonic() - began > WORTH_KEEPING:
            write_atomically(file, pickle.dumps(result))
        return result

    return call
