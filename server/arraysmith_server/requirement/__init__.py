"""What a design must do: beams, band, main lobe, mask and keep-outs, and their weighted samples."""
