//! Optimal routing through constant function market makers by dual decomposition.
