"""The paper's delay model, equations (1) to (3). Rates are in Mbit/s and delays in seconds."""

import math

BITS_PER_BYTE = 8


def path_loss_db(distance_km: float) -> float:
    """Table I, with the shadowing at its mean of 0 dB."""
    return 20 * math.log10(distance_km) + 28


def from_decibels(decibels: float) -> float:
    return math.pow(10, decibels / 10)


def uplink_rate(bandwidth_mhz: float, received_mw: float, interference_mw: float, noise_mw: float) -> float:
    """Equation (1), Shannon's capacity."""
    return bandwidth_mhz * math.log1p(received_mw / (interference_mw + noise_mw)) / math.log(2)


def edge_delay(input_mb: float, gigacycles: float, uplink_mbps: float, ghz: float) -> float:
    """Equation (2): upload to the site, then compute on what is rented there."""
    return input_mb * BITS_PER_BYTE / uplink_mbps + gigacycles / ghz


def cloud_delay(
    input_mb: float, gigacycles: float, uplink_mbps: float, backbone_mbps: float, rtt_ms: float, ghz: float
) -> float:
    """Equation (3): upload to the macro cell, cross the backbone, then compute in the cloud."""
    megabits = input_mb * BITS_PER_BYTE
    return megabits / uplink_mbps + megabits / backbone_mbps + gigacycles / ghz + rtt_ms / 1000
