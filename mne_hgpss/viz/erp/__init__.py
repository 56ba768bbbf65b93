"""A response as ERP researchers see it: waveforms, peaks and topographies."""
