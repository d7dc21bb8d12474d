"""Why a seeded run has failed. explain.py says how the parts fit."""
