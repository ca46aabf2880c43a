"""What the finder and the fitter share: helices, measurements, material and the Kalman filter."""
