"""One real event, through the stages of a campaign: `chirpmark localize`."""
