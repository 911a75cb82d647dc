"""What must be believed. It needs only the standard library and python-flint; docs/proofs/certificates.md argues it."""
