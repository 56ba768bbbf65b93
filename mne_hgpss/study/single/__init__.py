"""What ``mne-hgpss localize`` finds in one recording, and its report."""
