"""The kinds of a run's own metrics. An answer's are declared with its rule."""

from sdglm._disclosure.kinds import COUNT, PUBLIC, ROUGH, SHARE, Kinds

RUN_METRICS: Kinds = {
    # From the totals and the MCID as shown, and from the bootstrap's own record.
    **dict.fromkeys(("response_rate", "mcid", "failed_share", "dimension"), PUBLIC),
    **dict.fromkeys(("rows", "responders", "effective_responders"), COUNT),
    # Each is a multiple of 20 patients, so all its digits would give the number it is a share of.
    **dict.fromkeys(("poor_overlap_share", "trimmed_share", "negative_share"), SHARE),
    **dict.fromkeys(("index_p_value", "index_missed_share"), ROUGH),
    **dict.fromkeys(("imbalance_before", "imbalance_after"), ROUGH),
}
