"""Whether speech says a text: likelihood ratios, local evidence, and calibrated verdicts."""
