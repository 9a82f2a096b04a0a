"""Peers of the Rust benchmarks, which start them and talk to them through pipes."""
