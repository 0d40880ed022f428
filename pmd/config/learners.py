"""The learners by name, and the [learner] table."""

from dataclasses import dataclass

from pmd.config.options import option

# Each class is named by its place under pmd.learners, and imported only when it is chosen.
LEARNERS = {
    "predictive": "predictive.learner.PredictiveLearner",
    "virtual": "virtual.VirtualLearner",
    "pds": "pds.PdsLearner",
    "pds-no-dpm": "pds.SleeplessPdsLearner",
    "q-learning": "q_learning.QLearner",
    "value-iteration": "value_iteration.ValueIterationLearner",
    "threshold": "rules.Threshold",
    "threshold-capped": "rules.CappedThreshold",
    "hysteresis": "rules.Hysteresis",
    "firmware": "firmware.Firmware",
    "batch": "batch.Batch",
    "idle-timeout": "rules.IdleTimeout",
    "drift-plus-penalty": "drift.DriftPlusPenalty",
    "always-on": "rules.AlwaysOn",
}
LEARNER_NAMES = tuple(LEARNERS)
# The rest take a tail for a dear wake-up, and know neither its time left nor other packets.
TAIL_LEARNERS = ("predictive", "batch")


@dataclass(frozen=True, kw_only=True)
class LearnerSettings:
    name: str = option("predictive", "the learner", choices=LEARNER_NAMES, flag="--learner")
    update_period_slots: int | None = option(
        None, "T: slots between virtual updates", 1, 1_000_000, flag="--update-period"
    )
    guess_packets: float | None = option(
        None, "the arrivals per slot assumed for the start values", 0, 4000
    )
    guess_shape: str = option(
        "constant", "the law of that guess", choices=("constant", "poisson", "uniform")
    )
    fixed_multiplier: float | None = option(
        None, "hold mu at this many W per packet, whatever the target", 1e-9, 1e3
    )
    calibrate: bool = option(
        True, "learn how far the radio is from its profile", flag="--calibrate"
    )
    max_lease_ms: float = option(
        10_000.0,
        "the longest that a sleeping radio may stay silent",
        0,
        3.6e6,
        flag="--max-lease-ms",
    )
    threshold_packets: int | None = option(
        None, "k of the threshold rules (default: twice the target)", 0, 4000, flag="--threshold"
    )
    sleep_packets: int = option(
        1, "j: hysteresis sleeps at this many packets or fewer", 0, 4000, flag="--sleep-packets"
    )
    cap_mw: float | None = option(
        None, "the most power that a rule spends on sending", 0, 1e9, flag="--cap-mw"
    )
    loss_rate: float = option(0.0, "rules send at the profile's loss rate nearest to this", 0, 1)
    idle_timeout_ms: float = option(
        100.0, "how long idle-timeout stays on without traffic", 0, 1e7, flag="--idle-timeout-ms"
    )
    batch_packets: int = option(
        1, "k: firmware and batch send when this many packets wait", 1, 4000, flag="--batch-packets"
    )
    send_timeout_ms: float = option(
        1000.0, "or when the queue has been non-empty this long", 0, 1e8, flag="--send-timeout-ms"
    )
    window_ms: float = option(
        0.0, "w: batch also sends this long after a packet", 0, 1e8, flag="--window-ms"
    )
    window_others_only: bool = option(
        False, "only other packets open that window", flag="--window-others-only"
    )
    margin_db: float = option(
        6.0, "what firmware takes off its last reading", -20, 60, flag="--margin-db"
    )
    step_db: float = option(
        3.0, "and takes off again after a slot with nothing delivered", 0.1, 60, flag="--step-db"
    )
    pause_ms: float = option(0.0, "its pause after such a slot", 0, 1e7, flag="--pause-ms")
