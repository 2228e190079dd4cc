//! The log formats that the onsflow job reads.
