"""The paper's utility: energy efficiency, W ln(1 + SINR) / (p + p_a)."""
