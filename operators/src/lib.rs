//! Per-key online prediction with the fast Online Newton Step.
