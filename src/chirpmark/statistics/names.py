"""What results are split by, and the quantities that they compare."""

METHODS = {"bayestar": "BAYESTAR", "bilby": "bilby"}
STATUSES = ("no_data", "missed", "found", "failed")
NETWORKS = ("triple", "double")
SIZES = {
    "searched_area_deg2": ("searched area", "deg²"),
    "searched_volume_mpc3": ("searched volume", "Mpc³"),
}
LEVELS = {"2d": "searched_prob", "3d": "searched_prob_vol"}
