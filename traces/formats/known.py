"""The trace formats. Each module has ``recognises(file)`` and ``read(file, options)``."""

from traces.files.opening import File
from traces.formats import bonnmotion, gpx, kml, nmea, ns2, sumo, tabular, timed_json
from traces.formats.fixes import Fixes
from traces.options import TraceOptions

# The first that recognises a file reads it. Any other file is taken for a table.
FORMATS = (gpx, kml, sumo, timed_json, nmea, ns2, bonnmotion)


def read_fixes(file: File, options: TraceOptions) -> Fixes:
    module = next((module for module in FORMATS if module.recognises(file)), tabular)
    fixes: Fixes = module.read(file, options)
    return fixes
