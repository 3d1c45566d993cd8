"""The quick map: the dominant-mode sum for one template, by quadrature (Singer and Price 2016)."""
