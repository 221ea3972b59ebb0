"""The one prover of signs. `prover` is its entry point, and the other modules are its tactics."""
