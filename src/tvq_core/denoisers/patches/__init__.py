"""The denoiser of `Patches`, and its stages."""
