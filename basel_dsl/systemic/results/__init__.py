"""What a study gives: its risk measures, one draw replayed, each bank failed, or all draws saved."""
