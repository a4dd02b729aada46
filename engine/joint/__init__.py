"""The joint model of monthly behavior and time to an event (Medina-Olivares et al.). See docs/methods/joint.md."""
