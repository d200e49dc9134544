"""What a shock does next: to the means, to the quantiles, and to the forecast error variances."""
