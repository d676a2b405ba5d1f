"""The closed-form theories: each predicts from a few simple measurements, with no fitting."""
