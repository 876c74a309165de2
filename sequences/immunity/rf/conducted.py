"""This module holds the conducted RF immunity test (KS C 9610-4-6)."""

from emclab.bench.paths.rf import RfPath
from emclab.text import Text, tr

from .sweep import LevelledSweep


class ConductedImmunity(LevelledSweep):
    """This test applies RF to a cable, through a coupling network or a clamp."""

    methods = ("9610-4-6",)
    kinds = ("cdn", "em-clamp", "current-clamp")

    def instruction(self, path: RfPath) -> Text:
        port = self.test.port.name
        if path.kind == "cdn":
            return tr(
                "Connect the port {port} through {path}. End one other network in 50 Ω.",
                port=port,
                path=path.name,
            )
        probe = tr(", with the monitoring probe on the EUT's side")
        probe = probe if path.current_sensor else Text("")
        return tr(
            "Put {path} round the cable of the port {port}{probe_hint}.",
            path=path.name,
            port=port,
            probe_hint=probe,
        )
