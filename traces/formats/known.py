"""The trace formats. Each module has ``recognises(file)`` and ``read(file, options)``."""

from traces.files.opening import File
from traces.formats import bonnmotion, gpx, kml, nmea, ns2, pneuma, sumo, tabular, tcx, timed_json
from traces.formats.fixes import Fixes
from traces.options import TraceOptions

# The first that recognises a file reads it. Any other file is taken for a table.
FORMATS = (gpx, kml, tcx, sumo, timed_json, nmea, ns2, bonnmotion, pneuma)


def read_fixes(file: File, options: TraceOptions) -> Fixes:
    module = next((module for module in FORMATS if module.recognises(file)), tabular)
    fixes: Fixes = module.read(file, options)
    return fixes
