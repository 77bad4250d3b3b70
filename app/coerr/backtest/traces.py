"""The import paths under which the public trace readers were released. They are the modules of `coerr.traces`."""

import sys

from coerr.traces import bundled, options, read, trace

for _module in (bundled, options, read, trace):
    sys.modules[_module.__name__.replace("coerr.traces", __name__)] = _module
