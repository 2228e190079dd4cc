//! Tuning of the system's allocator.

/// Keeps freed buffers for reuse. Each epoch frees a few megabytes and asks for as many again, and
/// by default glibc would hand them back to the kernel and fault them in anew, page by page.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub fn tune() {
    // SAFETY: `mallopt` takes plain integers, and no other thread exists yet to race with it.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn tune() {}
