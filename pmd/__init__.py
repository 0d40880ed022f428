"""A power manager for battery-powered radios.

The names in `__all__` are the public Python API. Everything else may change between releases.
"""

from pmd.client import Client
from pmd.errors import InputError, NoReplyError, PmdError, ProtocolError
from pmd.wire.messages import Decision

__version__ = "0.3.0"
__all__ = ["Client", "Decision", "InputError", "NoReplyError", "PmdError", "ProtocolError"]
