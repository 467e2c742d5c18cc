"""The trace formats. Each module has ``recognises(file)`` and ``read(file, options)``."""

from traces.files import File
from traces.fixes import Fixes
from traces.formats import bonnmotion, features, gpx, kml, nmea, ns2, sumo, tabular
from traces.options import TraceOptions

# The first that recognises a file reads it. Tables come last, since almost any text may be one.
FORMATS = (gpx, kml, sumo, features, nmea, ns2, bonnmotion, tabular)


def read_fixes(file: File, options: TraceOptions) -> Fixes:
    module = next(module for module in FORMATS if module.recognises(file))
    fixes: Fixes = module.read(file, options)
    return fixes
