P = dict(
    end_weight=0.01, k_prior=0.04, k_prior_growth=1.0, z_prior=50, z_mean=25, slope_prior=1.5, slope_mean=0.5, converged=3.0,  # 0-7
    origin_xy=0.15, origin_scatter=0.4, origin_z=1.0, variance=0.085, advance=3.0, scatter=3e-3, loss=2e-5, loss2=3e-3,  # 8-15
    gate=6.0, gate_floor=0.005, back=0.6, reach=3.0, z_gate=6.0, stride_cost=2.0, covered_cost=0.5, silent=2.5,  # 16-23
    coast=14.0, seed_chi2=1.6, long_seed=9, seed_origin=8.0, origin_cut=9.0, keep=0.15, keep_turn=0.05, take=0.03,  # 24-31
    beyond=15.0, gap_from=1.6, origin_bonus=3.0, loose_cost=1.0, clean=0.8, slack=0.2, slack_turn=0.07, edge=0.05,  # 32-39
    steep=0.9, centring=0.3, gap_free=1.2, silent_cost=1.2, silent_cost_timed=0.6, gap_cost=0.15, cap_margin=15.0, piece=8,  # 40-47
    min_piece=3, min_walk=3, walk=6, min_gain=3.0, taken=1.0, min_free=3, min_free_share=0.1, share=0.0,  # 48-55
    rounds=1,
)
P["x"] = [0.0] * 16
P.update({'join_radius': 40, 'join0': 0.45, 'join1': 0.28, 'join2': 0.1, 'join_cap': 20, 'join_floor': 2, 'join_dr': 0.3, 'stray_radius': 15, 'stray_radius_primary': 8, 'stray_short': 8, 'stray_band': 2.5, 'stray_skew': 2, 'min_group': 6})
P.update({'regather': 0.0})
P.update({'iso_sigma': 0.018, 'iso_scatter': 1e-05, 'iso_outlier': 16, 'iso_soft': 9, 'iso_inflate': 4, 'iso_skip': 10, 'iso_cap': 0.8, 'iso_cap_small': 0.4, 'iso_bonus': 0.12, 'iso_precision': 8, 'time_precision': 8, 'time_cap': 1, 'time_outside': 1.5, 'time_longest': 245, 'time_lead': 75, 'time_same': 5, 'time_bonus': 0.15, 'blob': 0.8, 'line_angle': 0.08, 'line_k': 0.007, 'line_hits': 10, 'line_z': 25})
P.update({"end_weight": 0.0054, "k_prior": 0.06, "k_prior_growth": 0.45, "z_prior": 75.0, "slope_mean": 1.1, "origin_xy": 0.1, "origin_z": 0.67, "advance": 4.5, "loss": 3e-05, "z_gate": 4.0, "take": 0.07, "loose_cost": 2.2, "silent_cost": 2.7, "min_piece": 2, "min_gain": 4.5, "taken": 1.1, "min_free": 2, "join0": 0.3, "join2": 0.15, "join_cap": 13.0, "join_floor": 4.5, "blob": 1.2, "line_angle": 0.023, "line_k": 0.0047})
P.update({"silent_cost_timed": 0.9, "time_outside": 1.0, "time_longest": 240, "time_lead": 62.0, "time_bonus": 0.1})
P.update({'probe': 1.3, 'probe_first': 1.6, 'give_up': 3.0})
P.update(give_up=10,regather=.1,converged=8)
P.update({'time_dead': 0.7, 'time_join': 40, 'time_hit': 0.3, 'time_track': 0.7, 'group_contacts': 1.0, 'time_trial': 0.5})
P.update({'time_lenient': 30, 'time_outside': 1.5})
P.update({"z_mean": 17.0, "loss": 4.5e-05, "gate": 9.0, "long_seed": 11, "keep": 0.22, "take": 0.030000000000000006, "min_walk": 2, "join0": 0.45, "stray_radius": 10.0, "group_contacts": 1.5})
P.update({"silent_cost_timed": 3.2, "time_precision": 18.0, "time_outside": 1.0, "time_track": 0.47, "time_trial": 0.33})
P.update({"iso_sigma": 0.041, "iso_scatter": 1.5e-05, "iso_soft": 14.0, "iso_cap": 0.18, "iso_bonus": 0.08, "iso_precision": 10.0})
P.update({'blob_radius': 15, 'veto': 2.0, 'veto_hits': 15, 'veto_crowd': 1.2})
P.update(iso_sigma=.025,min_gain=3.5,silent_cost_timed=2.7)
