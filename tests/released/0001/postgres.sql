CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.allocations (
    run_id bigint NOT NULL,
    region text NOT NULL,
    allocation double precision NOT NULL,
    expected_shortfall double precision NOT NULL,
    expected_surplus double precision NOT NULL,
    shortfall_chance double precision NOT NULL,
    q05 double precision NOT NULL,
    q25 double precision NOT NULL,
    median double precision NOT NULL,
    q75 double precision NOT NULL,
    q95 double precision NOT NULL,
    worst_case_raised double precision NOT NULL,
    worst_case_lowered double precision NOT NULL,
    holdings double precision,
    carried_from date
);
CREATE TABLE public.backtest_scores (
    backtest_id bigint NOT NULL,
    strategy text NOT NULL,
    period date NOT NULL,
    loss double precision NOT NULL,
    avoidable_loss double precision NOT NULL,
    unmet double precision NOT NULL,
    surplus double precision NOT NULL,
    regions integer NOT NULL,
    inside_50 integer NOT NULL,
    inside_90 integer NOT NULL
);
CREATE TABLE public.backtest_summaries (
    backtest_id bigint NOT NULL,
    strategy text NOT NULL,
    periods integer NOT NULL,
    loss double precision NOT NULL,
    avoidable_loss double precision NOT NULL,
    unmet double precision NOT NULL,
    surplus double precision NOT NULL,
    coverage_50 double precision NOT NULL,
    coverage_90 double precision NOT NULL,
    gaps_filled double precision NOT NULL,
    difference double precision NOT NULL,
    difference_low double precision,
    difference_high double precision
);
CREATE TABLE public.backtests (
    id bigint NOT NULL,
    problem text NOT NULL,
    created_at timestamp with time zone NOT NULL,
    revision bigint NOT NULL,
    settings json NOT NULL,
    strategies json NOT NULL,
    as_reported boolean NOT NULL
);
CREATE SEQUENCE public.backtests_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.backtests_id_seq OWNED BY public.backtests.id;
CREATE TABLE public.budgets (
    id bigint NOT NULL,
    problem text NOT NULL,
    period date NOT NULL,
    budget double precision NOT NULL,
    received_at timestamp with time zone DEFAULT CURRENT_TIMESTAMP NOT NULL,
    import_id bigint,
    taken_in bigint,
    withdrawn_in bigint,
    fault text,
    CONSTRAINT budgets_budget_is_not_negative CHECK (((budget >= (0)::double precision) AND (budget <= ('1000000000000000'::numeric)::double precision))),
    CONSTRAINT budgets_period_is_a_date CHECK (((period IS NULL) OR ((period >= '1900-01-01'::date) AND (period <= '2999-12-31'::date)))),
    CONSTRAINT budgets_received_at_is_a_time CHECK (((received_at IS NULL) OR ((received_at >= '1900-01-01 00:00:00+00'::timestamp with time zone) AND (received_at <= '2999-12-31 00:00:00+00'::timestamp with time zone))))
);
CREATE SEQUENCE public.budgets_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.budgets_id_seq OWNED BY public.budgets.id;
CREATE TABLE public.current_runs (
    problem text NOT NULL,
    period date NOT NULL,
    run_id bigint NOT NULL,
    locked_at timestamp with time zone
);
CREATE VIEW public.current_plan AS
 SELECT c.problem,
    c.period,
    a.region,
    a.allocation,
    c.run_id,
    c.locked_at
   FROM (public.current_runs c
     JOIN public.allocations a ON ((a.run_id = c.run_id)));
CREATE TABLE public.feed_periods (
    problem text NOT NULL,
    feed text NOT NULL,
    period date NOT NULL,
    said json NOT NULL
);
CREATE TABLE public.feeds (
    problem text NOT NULL,
    feed text NOT NULL,
    "position" json NOT NULL,
    pulled_at timestamp with time zone,
    error text
);
CREATE TABLE public.forecasts (
    id bigint NOT NULL,
    problem text NOT NULL,
    period date NOT NULL,
    source text NOT NULL,
    region text NOT NULL,
    mean double precision,
    sd double precision,
    quantiles text,
    samples text,
    issued_at timestamp with time zone,
    received_at timestamp with time zone DEFAULT CURRENT_TIMESTAMP NOT NULL,
    import_id bigint,
    taken_in bigint,
    withdrawn_in bigint,
    fault text,
    CONSTRAINT forecasts_has_a_forecast CHECK (((mean IS NOT NULL) OR (quantiles IS NOT NULL) OR (samples IS NOT NULL))),
    CONSTRAINT forecasts_issued_at_is_a_time CHECK (((issued_at IS NULL) OR ((issued_at >= '1900-01-01 00:00:00+00'::timestamp with time zone) AND (issued_at <= '2999-12-31 00:00:00+00'::timestamp with time zone)))),
    CONSTRAINT forecasts_mean_is_a_number CHECK (((mean >= ('-1000000000000000'::numeric)::double precision) AND (mean <= ('1000000000000000'::numeric)::double precision))),
    CONSTRAINT forecasts_period_is_a_date CHECK (((period IS NULL) OR ((period >= '1900-01-01'::date) AND (period <= '2999-12-31'::date)))),
    CONSTRAINT forecasts_received_at_is_a_time CHECK (((received_at IS NULL) OR ((received_at >= '1900-01-01 00:00:00+00'::timestamp with time zone) AND (received_at <= '2999-12-31 00:00:00+00'::timestamp with time zone)))),
    CONSTRAINT forecasts_region_is_a_name CHECK (((length(region) >= 1) AND (length(region) <= 200))),
    CONSTRAINT forecasts_sd_has_a_mean CHECK (((sd IS NULL) OR (mean IS NOT NULL))),
    CONSTRAINT forecasts_sd_is_not_negative CHECK (((sd >= (0)::double precision) AND (sd <= ('1000000000000000'::numeric)::double precision))),
    CONSTRAINT forecasts_source_is_a_name CHECK (((length(source) >= 1) AND (length(source) <= 200)))
);
CREATE SEQUENCE public.forecasts_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.forecasts_id_seq OWNED BY public.forecasts.id;
CREATE TABLE public.imports (
    id bigint NOT NULL,
    problem text NOT NULL,
    created_at timestamp with time zone NOT NULL,
    kind text NOT NULL,
    origin text NOT NULL,
    files json NOT NULL,
    added integer NOT NULL,
    withdrawn_in bigint
);
CREATE SEQUENCE public.imports_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.imports_id_seq OWNED BY public.imports.id;
CREATE TABLE public.observations (
    id bigint NOT NULL,
    problem text NOT NULL,
    period date NOT NULL,
    region text NOT NULL,
    value double precision NOT NULL,
    reported_at timestamp with time zone,
    received_at timestamp with time zone DEFAULT CURRENT_TIMESTAMP NOT NULL,
    import_id bigint,
    taken_in bigint,
    withdrawn_in bigint,
    fault text,
    CONSTRAINT observations_period_is_a_date CHECK (((period IS NULL) OR ((period >= '1900-01-01'::date) AND (period <= '2999-12-31'::date)))),
    CONSTRAINT observations_received_at_is_a_time CHECK (((received_at IS NULL) OR ((received_at >= '1900-01-01 00:00:00+00'::timestamp with time zone) AND (received_at <= '2999-12-31 00:00:00+00'::timestamp with time zone)))),
    CONSTRAINT observations_region_is_a_name CHECK (((length(region) >= 1) AND (length(region) <= 200))),
    CONSTRAINT observations_reported_at_is_a_time CHECK (((reported_at IS NULL) OR ((reported_at >= '1900-01-01 00:00:00+00'::timestamp with time zone) AND (reported_at <= '2999-12-31 00:00:00+00'::timestamp with time zone)))),
    CONSTRAINT observations_value_is_not_negative CHECK (((value >= (0)::double precision) AND (value <= ('1000000000000000'::numeric)::double precision)))
);
CREATE SEQUENCE public.observations_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.observations_id_seq OWNED BY public.observations.id;
CREATE TABLE public.problems (
    name text NOT NULL,
    settings json NOT NULL,
    retired_regions json NOT NULL,
    revision bigint NOT NULL,
    checked_revision bigint NOT NULL,
    checked_at timestamp with time zone,
    failures integer NOT NULL,
    retry_at timestamp with time zone
);
CREATE TABLE public.reference_distributions (
    run_id bigint NOT NULL,
    region text NOT NULL,
    scenarios json NOT NULL
);
CREATE TABLE public.revisions (
    id bigint NOT NULL,
    problem text NOT NULL,
    created_at timestamp with time zone NOT NULL,
    kind text NOT NULL,
    note text NOT NULL
);
CREATE SEQUENCE public.revisions_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.revisions_id_seq OWNED BY public.revisions.id;
CREATE TABLE public.runs (
    id bigint NOT NULL,
    problem text NOT NULL,
    period date NOT NULL,
    status text NOT NULL,
    started_at timestamp with time zone NOT NULL,
    finished_at timestamp with time zone,
    revision bigint NOT NULL,
    settings json NOT NULL,
    was_open boolean NOT NULL,
    flow_run_id text,
    fingerprint text,
    budget double precision,
    allocated double precision,
    expected_shortfall double precision,
    worst_case_loss double precision,
    expected_loss double precision,
    moving_cost double precision,
    gap double precision,
    budget_price double precision,
    radius_price double precision,
    worst_case_attained boolean,
    timings json,
    warnings json,
    error text
);
CREATE SEQUENCE public.runs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.runs_id_seq OWNED BY public.runs.id;
CREATE TABLE public.scores (
    problem text NOT NULL,
    period date NOT NULL,
    run_id bigint NOT NULL,
    loss double precision NOT NULL,
    avoidable_loss double precision NOT NULL,
    unmet double precision NOT NULL,
    surplus double precision NOT NULL,
    regions integer NOT NULL,
    inside_50 integer NOT NULL,
    inside_90 integer NOT NULL
);
CREATE TABLE public.trust (
    run_id bigint NOT NULL,
    region text NOT NULL,
    source text NOT NULL,
    trust double precision NOT NULL,
    q05 double precision NOT NULL,
    median double precision NOT NULL,
    q95 double precision NOT NULL,
    implausible boolean NOT NULL,
    error double precision,
    bias double precision,
    coverage double precision
);
CREATE TABLE public.trust_states (
    problem text NOT NULL,
    period date NOT NULL,
    periods integer NOT NULL,
    version text NOT NULL,
    state bytea NOT NULL
);
ALTER TABLE ONLY public.backtests ALTER COLUMN id SET DEFAULT nextval('public.backtests_id_seq'::regclass);
ALTER TABLE ONLY public.budgets ALTER COLUMN id SET DEFAULT nextval('public.budgets_id_seq'::regclass);
ALTER TABLE ONLY public.forecasts ALTER COLUMN id SET DEFAULT nextval('public.forecasts_id_seq'::regclass);
ALTER TABLE ONLY public.imports ALTER COLUMN id SET DEFAULT nextval('public.imports_id_seq'::regclass);
ALTER TABLE ONLY public.observations ALTER COLUMN id SET DEFAULT nextval('public.observations_id_seq'::regclass);
ALTER TABLE ONLY public.revisions ALTER COLUMN id SET DEFAULT nextval('public.revisions_id_seq'::regclass);
ALTER TABLE ONLY public.runs ALTER COLUMN id SET DEFAULT nextval('public.runs_id_seq'::regclass);
INSERT INTO public.alembic_version VALUES ('0001');
INSERT INTO public.allocations VALUES (1, 'east', 126, 1.9599084462129128, 4.949882666280251, 0.4, 104.98412396737514, 116.19358904758104, 126.12494968472491, 153.24505031527508, 170.35448284540908, 1.5322439111488706, 2.2983658667233104, 100, NULL);
INSERT INTO public.allocations VALUES (1, 'north', 110, 0.9060697461145167, 8.026703674999116, 0.2, 84.89412396737515, 96.10358904758104, 106.03494968472492, 131.2750503152751, 148.38448284540908, 0.7598698645748385, 3.039479458299354, NULL, NULL);
INSERT INTO public.allocations VALUES (1, 'south', 94, 0.7608373146342728, 8.019375306730293, 0.2, 68.92412396737514, 80.13358904758104, 89.98648409967412, 110.05787315472911, 126.95448284540909, 0.7360038836242382, 2.9440155344969527, NULL, NULL);
INSERT INTO public.allocations VALUES (2, 'east', 100, 22.84899724360684, 1.5345569050505503, 0.8, 97.03467708641989, 106.88805715550376, 113.9769986914787, 121.59094551487064, 148.42079189905147, 9.027497845737182, 2.2568744614342964, 100, NULL);
INSERT INTO public.allocations VALUES (2, 'north', 132, 19.62601527871397, 8.4, 0.8, 95, 126.52635272534106, 138.35198003377673, 147.76132162255556, 180.88989102696462, 13.743040689094528, 3.435760172273632, 110, NULL);
INSERT INTO public.allocations VALUES (2, 'south', 98, 7.167886955035198, 8.668992542691466, 0.4, 73.63467708641991, 83.48805715550377, 90.5769986914787, 98.19094551487066, 119.28805715550376, 6.021289717859651, 4.014193145239766, 94, NULL);
INSERT INTO public.allocations VALUES (3, 'east', 84, 15.577258554352976, 3.2721536363017663, 0.6, 74.87147394132009, 84.57264547812781, 91.3566706762477, 98.30329226368335, 109.15965525660505, 6.664587946243046, 4.443058630828699, 100, NULL);
INSERT INTO public.allocations VALUES (3, 'north', 95, 15.294247012347702, 3.6321536363017684, 0.6, 84.97147394132008, 94.75050082899314, 101.58203306586452, 108.56552720847617, 119.92731867421651, 6.779507839674517, 4.519671893116345, 132, NULL);
INSERT INTO public.allocations VALUES (3, 'south', 141, 7.424266580940264, 11.54909953044847, 0.2, 115.22147394132008, 124.92264547812782, 131.7066706762477, 138.57287318891198, 149.20379537890105, 6.800542417525668, 4.533694945017106, 98, NULL);
INSERT INTO public.backtest_scores VALUES (1, 'learned', '2024-01-01', 40.5, 28, 0, 34, 3, 2, 3);
INSERT INTO public.backtest_scores VALUES (1, 'learned', '2024-01-02', 100.5, 51, 16, 9, 3, 3, 3);
INSERT INTO public.backtest_scores VALUES (1, 'equal', '2024-01-01', 40.25, 27.75, 0, 34, 3, 0, 3);
INSERT INTO public.backtest_scores VALUES (1, 'equal', '2024-01-02', 216.25, 165, 32, 25, 3, 1, 3);
INSERT INTO public.backtest_scores VALUES (1, 'no-robustness', '2024-01-01', 40.75, 28.25, 0, 34, 3, 2, 3);
INSERT INTO public.backtest_scores VALUES (1, 'no-robustness', '2024-01-02', 62.25, 11.5, 10, 3, 3, 3, 3);
INSERT INTO public.backtest_scores VALUES (1, 'only:drone', '2024-01-01', 25.5, 13, 0, 20, 3, 3, 3);
INSERT INTO public.backtest_scores VALUES (1, 'only:drone', '2024-01-02', 87.5, 37.5, 14, 7, 3, 3, 3);
INSERT INTO public.backtest_scores VALUES (1, 'only:satellite', '2024-01-01', 217, 204.5, 30, 64, 3, 0, 0);
INSERT INTO public.backtest_scores VALUES (1, 'only:satellite', '2024-01-02', 264, 215, 43, 36, 3, 0, 0);
INSERT INTO public.backtest_scores VALUES (1, 'only:scout', '2024-01-01', 40.25, 27.75, 0, 34, 3, 0, 3);
INSERT INTO public.backtest_scores VALUES (1, 'only:scout', '2024-01-02', 216.25, 165, 32, 25, 3, 0, 2);
INSERT INTO public.backtest_summaries VALUES (1, 'learned', 2, 141, 79, 16, 43, 0.8333333333333334, 1, 0, 0, NULL, NULL);
INSERT INTO public.backtest_summaries VALUES (1, 'equal', 2, 256.5, 192.75, 32, 59, 0.16666666666666666, 1, 0, 115.5, NULL, NULL);
INSERT INTO public.backtest_summaries VALUES (1, 'no-robustness', 2, 103, 39.75, 10, 37, 0.8333333333333334, 1, 0, -38, NULL, NULL);
INSERT INTO public.backtest_summaries VALUES (1, 'only:drone', 2, 113, 50.5, 14, 27, 1, 1, 0, -28, NULL, NULL);
INSERT INTO public.backtest_summaries VALUES (1, 'only:satellite', 2, 481, 419.5, 73, 100, 0, 0, 0, 340, NULL, NULL);
INSERT INTO public.backtest_summaries VALUES (1, 'only:scout', 2, 256.5, 192.75, 32, 59, 0, 0.8333333333333334, 0.8333333333333334, 115.5, NULL, NULL);
INSERT INTO public.backtests VALUES (1, 'fire', '2026-12-23 04:40:44.37757+00', 11, '{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}', '{}', false);
INSERT INTO public.budgets VALUES (1, 'fire', '2024-01-03', 320, '2026-12-23 04:40:30.225486+00', NULL, 10, NULL, NULL);
INSERT INTO public.budgets VALUES (2, 'fire', '2024-01-03', 9, '2026-12-23 04:40:30.225486+00', NULL, 10, 11, NULL);
INSERT INTO public.current_runs VALUES ('fire', '2024-01-01', 1, '2026-12-23 04:40:22.836673+00');
INSERT INTO public.current_runs VALUES ('fire', '2024-01-02', 2, '2026-12-23 04:40:30.041854+00');
INSERT INTO public.current_runs VALUES ('fire', '2024-01-03', 3, '2026-12-23 04:40:38.760639+00');
INSERT INTO public.feed_periods VALUES ('fire', 'agency', '2024-01-01', '{"11035d06f74a3152": "a6cd3e2c19657f77"}');
INSERT INTO public.feeds VALUES ('fire', 'agency', '{"refused": [], "definition": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id"}, "marks": [["2026-12-23T04:40:19.568149+00:00", null], ["2026-12-23T04:40:19.568170+00:00", ["int", "1"]], ["2026-12-23T04:40:29.413387+00:00", ["int", "1"]], ["2026-12-23T04:40:36.412642+00:00", ["int", "1"]]]}', '2026-12-23 04:40:36.412677+00', NULL);
INSERT INTO public.forecasts VALUES (1, 'fire', '2024-01-01', 'drone', 'east', 119.38, 10, NULL, NULL, NULL, '2026-12-23 04:40:17.254791+00', NULL, 2, NULL, NULL);
INSERT INTO public.forecasts VALUES (2, 'fire', '2024-01-01', 'drone', 'north', 99.29, 10, NULL, NULL, NULL, '2026-12-23 04:40:17.254791+00', NULL, 2, NULL, NULL);
INSERT INTO public.forecasts VALUES (3, 'fire', '2024-01-01', 'drone', 'south', 83.32, 10, NULL, NULL, NULL, '2026-12-23 04:40:17.254791+00', NULL, 2, NULL, NULL);
INSERT INTO public.forecasts VALUES (4, 'fire', '2024-01-01', 'satellite', 'east', 159.99, 10, NULL, NULL, NULL, '2026-12-23 04:40:17.254791+00', NULL, 2, NULL, NULL);
INSERT INTO public.forecasts VALUES (5, 'fire', '2024-01-01', 'satellite', 'north', 138.02, 10, NULL, NULL, NULL, '2026-12-23 04:40:17.254791+00', NULL, 2, NULL, NULL);
INSERT INTO public.forecasts VALUES (6, 'fire', '2024-01-01', 'satellite', 'south', 116.59, 10, NULL, NULL, NULL, '2026-12-23 04:40:17.254791+00', NULL, 2, NULL, NULL);
INSERT INTO public.forecasts VALUES (7, 'fire', '2024-01-02', 'drone', 'east', 113.13, 10, NULL, NULL, NULL, '2026-12-23 04:40:23.074741+00', NULL, 5, NULL, NULL);
INSERT INTO public.forecasts VALUES (8, 'fire', '2024-01-02', 'drone', 'north', 141.97, 10, NULL, NULL, NULL, '2026-12-23 04:40:23.074741+00', NULL, 5, NULL, NULL);
INSERT INTO public.forecasts VALUES (9, 'fire', '2024-01-02', 'drone', 'south', 89.73, 10, NULL, NULL, NULL, '2026-12-23 04:40:23.074741+00', NULL, 5, NULL, NULL);
INSERT INTO public.forecasts VALUES (10, 'fire', '2024-01-02', 'satellite', 'east', 156.27, 10, NULL, NULL, NULL, '2026-12-23 04:40:23.074741+00', NULL, 5, NULL, NULL);
INSERT INTO public.forecasts VALUES (11, 'fire', '2024-01-02', 'satellite', 'north', 194.07, 10, NULL, NULL, NULL, '2026-12-23 04:40:23.074741+00', NULL, 5, NULL, NULL);
INSERT INTO public.forecasts VALUES (12, 'fire', '2024-01-02', 'satellite', 'south', 125.53, 10, NULL, NULL, NULL, '2026-12-23 04:40:23.074741+00', NULL, 5, NULL, NULL);
INSERT INTO public.forecasts VALUES (13, 'fire', '2024-01-02', 'scout', 'north', NULL, NULL, '{"0.1": 90, "0.9": 130}', NULL, NULL, '2026-12-23 04:40:23.084999+00', NULL, 5, NULL, NULL);
INSERT INTO public.forecasts VALUES (14, 'fire', '2024-01-02', 'scout', 'nroth', NULL, NULL, '{"0.5": 1}', NULL, NULL, '2026-12-23 04:40:23.084999+00', NULL, 5, NULL, 'Region "nroth" is not in the problem. Did you mean "north"?');
INSERT INTO public.forecasts VALUES (15, 'fire', '2024-01-03', 'drone', 'east', 91.2, 10, NULL, NULL, NULL, '2026-12-23 04:40:30.219884+00', NULL, 8, NULL, NULL);
INSERT INTO public.forecasts VALUES (16, 'fire', '2024-01-03', 'drone', 'north', 101.3, 10, NULL, NULL, NULL, '2026-12-23 04:40:30.219884+00', NULL, 8, NULL, NULL);
INSERT INTO public.forecasts VALUES (17, 'fire', '2024-01-03', 'drone', 'south', 131.55, 10, NULL, NULL, NULL, '2026-12-23 04:40:30.219884+00', NULL, 8, NULL, NULL);
INSERT INTO public.forecasts VALUES (18, 'fire', '2024-01-03', 'satellite', 'east', 133.63, 10, NULL, NULL, NULL, '2026-12-23 04:40:30.219884+00', NULL, 8, NULL, NULL);
INSERT INTO public.forecasts VALUES (19, 'fire', '2024-01-03', 'satellite', 'north', 141.58, 10, NULL, NULL, NULL, '2026-12-23 04:40:30.219884+00', NULL, 8, NULL, NULL);
INSERT INTO public.forecasts VALUES (20, 'fire', '2024-01-03', 'satellite', 'south', 178.09, 10, NULL, NULL, NULL, '2026-12-23 04:40:30.219884+00', NULL, 8, NULL, NULL);
INSERT INTO public.imports VALUES (1, 'fire', '2026-12-23 04:40:19.56005+00', 'observations', 'feed agency', '{}', 1, NULL);
INSERT INTO public.observations VALUES (1, 'fire', '2024-01-01', 'east', 120, NULL, '2026-12-23 04:40:19.512483+00', 1, 3, NULL, NULL);
INSERT INTO public.observations VALUES (2, 'fire', '2024-01-01', 'east', 118, NULL, '2026-12-23 04:40:23.072538+00', NULL, 6, NULL, NULL);
INSERT INTO public.observations VALUES (3, 'fire', '2024-01-01', 'north', 96, NULL, '2026-12-23 04:40:23.072538+00', NULL, 6, NULL, NULL);
INSERT INTO public.observations VALUES (4, 'fire', '2024-01-01', 'south', 82, NULL, '2026-12-23 04:40:23.072538+00', NULL, 6, NULL, NULL);
INSERT INTO public.observations VALUES (5, 'fire', '2024-01-02', 'east', 111, NULL, '2026-12-23 04:40:30.209454+00', NULL, 9, NULL, NULL);
INSERT INTO public.observations VALUES (6, 'fire', '2024-01-02', 'north', 137, NULL, '2026-12-23 04:40:30.209454+00', NULL, 9, NULL, NULL);
INSERT INTO public.observations VALUES (7, 'fire', '2024-01-02', 'south', 89, NULL, '2026-12-23 04:40:30.209454+00', NULL, 9, NULL, NULL);
INSERT INTO public.problems VALUES ('fire', '{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}', '[]', 11, 11, '2026-12-23 04:40:36.440406+00', 0, NULL);
INSERT INTO public.reference_distributions VALUES (1, 'east', '[112.90796119215958, 117.00797890671213, 123.33464656972704, 126.97589495640564, 134.82364727465892]');
INSERT INTO public.reference_distributions VALUES (1, 'north', '[92.81796119215959, 96.91797890671214, 103.24464656972705, 106.88589495640565, 114.53034873057258]');
INSERT INTO public.reference_distributions VALUES (1, 'south', '[76.84796119215957, 80.94797890671212, 87.27464656972704, 90.8325367977498, 97.80418657317136]');
INSERT INTO public.reference_distributions VALUES (2, 'east', '[92.32721547474725, 113.47472965420378, 115.0530921575916, 124.45319820802602, 161.26396619821278]');
INSERT INTO public.reference_distributions VALUES (2, 'north', '[90.0, 137.60535843991883, 139.85503675533715, 150.9816612320906, 197.68801996622327]');
INSERT INTO public.reference_distributions VALUES (2, 'south', '[68.92721547474724, 90.0747296542038, 91.65309215759163, 101.17298174762519, 130.6664530275508]');
INSERT INTO public.reference_distributions VALUES (3, 'east', '[75.10467708641991, 76.53455473207126, 94.4854450484388, 98.87978429650366, 136.52106342682242]');
INSERT INTO public.reference_distributions VALUES (3, 'north', '[85.2046770864199, 86.63455473207125, 104.65165825308026, 109.14920810094854, 147.6703687077097]');
INSERT INTO public.reference_distributions VALUES (3, 'south', '[115.4546770864199, 116.88455473207127, 134.7693755728608, 139.14589495640567, 178.12133290470132]');
INSERT INTO public.revisions VALUES (1, 'fire', '2026-12-23 04:40:17.019755+00', 'apply', 'Created the problem');
INSERT INTO public.revisions VALUES (2, 'fire', '2026-12-23 04:40:19.528736+00', 'intake', 'Took in 6 rows of forecasts');
INSERT INTO public.revisions VALUES (3, 'fire', '2026-12-23 04:40:19.593414+00', 'intake', 'Took in 1 row of observations');
INSERT INTO public.revisions VALUES (4, 'fire', '2026-12-23 04:40:22.840143+00', 'lock', 'Locked 2024-01-01 on run 1 at its cut-off');
INSERT INTO public.revisions VALUES (5, 'fire', '2026-12-23 04:40:26.407081+00', 'intake', 'Took in 8 rows of forecasts');
INSERT INTO public.revisions VALUES (6, 'fire', '2026-12-23 04:40:26.459547+00', 'intake', 'Took in 3 rows of observations');
INSERT INTO public.revisions VALUES (7, 'fire', '2026-12-23 04:40:30.043029+00', 'lock', 'Locked 2024-01-02 on run 2 at its cut-off');
INSERT INTO public.revisions VALUES (8, 'fire', '2026-12-23 04:40:31.966825+00', 'intake', 'Took in 6 rows of forecasts');
INSERT INTO public.revisions VALUES (9, 'fire', '2026-12-23 04:40:31.983452+00', 'intake', 'Took in 3 rows of observations');
INSERT INTO public.revisions VALUES (10, 'fire', '2026-12-23 04:40:34.174492+00', 'intake', 'Took in 2 rows of budgets');
INSERT INTO public.revisions VALUES (11, 'fire', '2026-12-23 04:40:34.204519+00', 'withdraw', 'Withdrew budgets 2');
INSERT INTO public.revisions VALUES (12, 'fire', '2026-12-23 04:40:38.763109+00', 'lock', 'Locked 2024-01-03 on run 3 at its cut-off');
INSERT INTO public.runs VALUES (1, 'fire', '2024-01-01', 'published', '2026-12-23 04:40:19.646211+00', '2026-12-23 04:40:22.502956+00', 3, '{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}', true, NULL, 'cefa81ad96abb841dbc1bccd16df59111c13979d56bfbe1443282176f1d41746', 330, 330, 3.6268155069617025, 73.71211034628391, 48.057783558201244, 6.5, 0, 1.1499999999999915, 51.30865357224012, true, '{"read_inputs": 0.0236, "update_trust": 0.0004, "fuse_forecasts": 0.245, "solve_allocation": 2.4091}', '[{"code": "budget-binds", "message": "The budget of 330 crews binds: one more would save 1.15 in loss. The expected shortfall is 3.63 crews."}]', NULL);
INSERT INTO public.runs VALUES (2, 'fire', '2024-01-02', 'published', '2026-12-23 04:40:29.524363+00', '2026-12-23 04:40:29.975901+00', 6, '{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}', true, NULL, '553c8bb73549e7fcf8064787b8e9546c7ab4c33b0eba54f93f45629b5be17eb6', 330, 330, 49.64289947735601, 476.57637264267146, 307.2798360233064, 6.5, 0, 4.350000000000023, 358.9031783235197, true, '{"read_inputs": 0.0742, "update_trust": 0.0309, "fuse_forecasts": 0.0008, "solve_allocation": 0.1266}', '[{"code": "budget-binds", "message": "The budget of 330 crews binds: one more would save 4.35 in loss. The expected shortfall is 49.64 crews."}, {"code": "rows-set-aside", "message": "1 input row set aside. `mrdro inputs` gives the reasons."}]', NULL);
INSERT INTO public.runs VALUES (3, 'fire', '2024-01-03', 'published', '2026-12-23 04:40:36.460435+00', '2026-12-23 04:40:38.736131+00', 11, '{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}', true, NULL, 'e9e0a694adf7f64024641d87b971dd9527706ce175501901c0ea3a94c955ea6e', 320, 320, 38.29577214764094, 386.23968972321546, 264.07504771548497, 24, 0, 3.5499999999998977, 270.2004183163427, true, '{"read_inputs": 0.0229, "update_trust": 0.2145, "fuse_forecasts": 0.0007, "solve_allocation": 1.9824}', '[{"code": "source-missing", "message": "Usual forecasts are missing from scout (for north)."}, {"code": "budget-binds", "message": "The budget of 320 crews binds: one more would save 3.55 in loss. The expected shortfall is 38.3 crews."}, {"code": "rows-set-aside", "message": "1 input row set aside. `mrdro inputs` gives the reasons."}]', NULL);
INSERT INTO public.scores VALUES ('fire', '2024-01-01', 1, 40.5, 28, 0, 34, 3, 2, 3);
INSERT INTO public.scores VALUES ('fire', '2024-01-02', 2, 100.5, 51, 16, 9, 3, 3, 3);
INSERT INTO public.trust VALUES (1, 'east', 'drone', 0.6666666666666666, 102.93146373048526, 119.38, 135.82853626951473, false, NULL, NULL, NULL);
INSERT INTO public.trust VALUES (1, 'north', 'drone', 0.6666666666666666, 82.84146373048527, 99.29, 115.73853626951473, false, NULL, NULL, NULL);
INSERT INTO public.trust VALUES (1, 'south', 'drone', 0.6666666666666666, 66.87146373048526, 83.32, 99.76853626951471, false, NULL, NULL, NULL);
INSERT INTO public.trust VALUES (1, 'east', 'satellite', 0.3333333333333333, 143.54146373048528, 159.99, 176.43853626951474, false, NULL, NULL, NULL);
INSERT INTO public.trust VALUES (1, 'north', 'satellite', 0.3333333333333333, 121.57146373048528, 138.02, 154.46853626951474, false, NULL, NULL, NULL);
INSERT INTO public.trust VALUES (1, 'south', 'satellite', 0.3333333333333333, 100.14146373048527, 116.59, 133.03853626951474, false, NULL, NULL, NULL);
INSERT INTO public.trust VALUES (2, 'east', 'drone', 0.9361211379560781, 96.68146373048526, 113.13, 129.57853626951473, false, 1.3799999999999955, 1.3799999999999955, 1);
INSERT INTO public.trust VALUES (2, 'north', 'drone', 0.6947892392426892, 125.52146373048527, 141.97, 158.41853626951473, false, 3.2900000000000063, 3.2900000000000063, 1);
INSERT INTO public.trust VALUES (2, 'south', 'drone', 0.9350033936596781, 73.28146373048527, 89.73, 106.17853626951472, false, 1.3199999999999932, 1.3199999999999932, 1);
INSERT INTO public.trust VALUES (2, 'east', 'satellite', 0.06387886204392192, 139.82146373048528, 156.27, 172.71853626951474, false, 41.99000000000001, 41.99000000000001, 0);
INSERT INTO public.trust VALUES (2, 'north', 'satellite', 0.05521076075731081, 177.62146373048526, 194.07, 210.51853626951473, false, 42.02000000000001, 42.02000000000001, 0);
INSERT INTO public.trust VALUES (2, 'south', 'satellite', 0.06499660634032196, 109.08146373048527, 125.53, 141.97853626951473, false, 34.59, 34.59, 0);
INSERT INTO public.trust VALUES (2, 'north', 'scout', 0.25, 90, 110, 130, false, NULL, NULL, NULL);
INSERT INTO public.trust VALUES (3, 'east', 'drone', 0.9860647413653303, 74.75146373048527, 91.2, 107.64853626951472, false, 1.7549999999999955, 1.7549999999999955, 1);
INSERT INTO public.trust VALUES (3, 'north', 'drone', 0.9801813901115958, 84.85146373048526, 101.3, 117.74853626951472, false, 4.130000000000003, 4.130000000000003, 1);
INSERT INTO public.trust VALUES (3, 'south', 'drone', 0.989190292288669, 115.10146373048528, 131.55, 147.99853626951474, false, 1.0249999999999986, 1.0249999999999986, 1);
INSERT INTO public.trust VALUES (3, 'east', 'satellite', 0.013935258634669682, 117.18146373048526, 133.63, 150.07853626951473, false, 43.63000000000001, 43.63000000000001, 0);
INSERT INTO public.trust VALUES (3, 'north', 'satellite', 0.01981860988840424, 125.13146373048528, 141.58, 158.02853626951475, false, 49.545, 49.545, 0);
INSERT INTO public.trust VALUES (3, 'south', 'satellite', 0.01080970771133115, 161.64146373048527, 178.09, 194.53853626951474, false, 35.56, 35.56, 0);
INSERT INTO public.trust_states VALUES ('fire', '2024-01-01', 1, '10f00b6b705e8e19', '\x504b03042d000000080000002100bb5a9edcffffffffffffffff0a0014006469676573742e6e707901001000a00000000000000067000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a05e536aa8aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac6463a9a3a0ab50ae403aec91365b857f3efd81267defd5ccf33f65614dffdb505bc330e142e29ea3bb147ca0d00504b03042d000000080000002100001a61c1ffffffffffffffff0b001400736f75726365732e6e707901001000c80000000000000061000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e136aa9aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91a463a9a3a0ab50a1400ae140606862220ce07e23c204e65c004c5409c08c42550f91c28ce44120300504b03042d0000000800000021000f6ae839ffffffffffffffff0a0014006572726f72732e6e707901001000100100000000000081000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91a463a0ac640a4a9a350ab401ee06200831ff5707a9dfbc32a916ff6e8e2093be45a5f07723960a8078aee90fb8aa15e0124fecf0543fd91af1a31fd4cae18e26f80a6b47a3b3a0000504b03042d000000080000002100f0e4cfd3ffffffffffffffff0b001400636f76657265642e6e707901001000100100000000000056000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91a463a0ac640a4a9a350ab401ee06200831ff5a8f4077bea88c300f1e200504b03042d000000080000002100dcb88978ffffffffffffffff0e001400617474656e64616e63652e6e707901001000000200000000000056000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91a463a0ac63a0a169a3a0ab50ae4012e0630f8514f1efdc17e543f65fa01504b03042d00000008000000210045266e51ffffffffffffffff0a00140064656d616e642e6e70790100100040010000000000005a000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a0a169a3a0ab50a64032e0630f8514f16dd10eb40917e8608caf43784380000504b03042d000000080000002100f3bdbad7ffffffffffffffff0d0014007175616e74696c65732e6e707901001000700100000000000040010000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a0a86069a3a0ab50ae402aec6a3e28f7fdb4539c4f0051e4ee68975a84ffaa6f3bf3dde21c5fe50f175f56487b30d196fc2bd531d4ca63b71ca58c538ecbef175679343ac43bf4ed1cdacab710e7f5be5044af7c53b1834b70746df4a70e899b33bd8d232d421ede917e3856c110e5d96b3e6da344539f4cd0e343b9b91e0f0edcef775be3d490ef679cf2a234dc21d8ead9fa975c02ac26116b398d78af3910e1cb1871a36ed8872300e3a6bfd71618cc3dd905b3754ac031d76cc15ded9c311e2f0b5dda44fa93ecc417fc72cc32dcdd10e8c19e6f6627be31d26a8b1fe77310b7610cfd8b17eb54d88c3ebdd26e7275f0c75083e9cede1b135cce1c2cbafa7ca8b231c00504b03042d000000080000002100730405e9ffffffffffffffff0c0014006d6164655f666f722e6e70790100100098000000000000004c000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a9a3a0ab50a14002e0620e8e9517344a701504b03042d000000080000002100ccc73717ffffffffffffffff1300140062795f736f757263652e7374616b652e6e707901001000b00000000000000078000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91a463a0ac69a3a0ab50a6403aeb9c7ced9b497b33978cbb72ed966cde620c2d2a4bbb280cdc1689ab0714ffb09fb20ee75dba7ba9cb1dfb4efbe7aeed713f600504b01022d032d000000080000002100bb5a9edc67000000a00000000a00000000000000000000008001000000006469676573742e6e7079504b01022d032d000000080000002100001a61c161000000c80000000b00000000000000000000008001a3000000736f75726365732e6e7079504b01022d032d0000000800000021000f6ae83981000000100100000a00000000000000000000008001410100006572726f72732e6e7079504b01022d032d000000080000002100f0e4cfd356000000100100000b00000000000000000000008001fe010000636f76657265642e6e7079504b01022d032d000000080000002100dcb8897856000000000200000e0000000000000000000000800191020000617474656e64616e63652e6e7079504b01022d032d00000008000000210045266e515a000000400100000a000000000000000000000080012703000064656d616e642e6e7079504b01022d032d000000080000002100f3bdbad740010000700100000d00000000000000000000008001bd0300007175616e74696c65732e6e7079504b01022d032d000000080000002100730405e94c000000980000000c000000000000000000000080013c0500006d6164655f666f722e6e7079504b01022d032d000000080000002100ccc7371778000000b00000001300000000000000000000008001c605000062795f736f757263652e7374616b652e6e7079504b050600000000090009000c020000830600000000');
INSERT INTO public.trust_states VALUES ('fire', '2024-01-02', 2, '10f00b6b705e8e19', '\x504b03042d00000008000000210007745e75ffffffffffffffff0a0014006469676573742e6e707901001000a00000000000000067000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a05e536aa8aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac6463a9a3a0ab50ae403aefbec3ecb9a8be7d671f81f60fda7b0225873c6759917db85f6ad723063977592660100504b03042d000000080000002100f453ba66ffffffffffffffff0b001400736f75726365732e6e707901001000ec000000000000006a000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e136aa9aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a9a3a0ab50a1400ae140606862220ce07e23c204e65c004c5409c08c42550f91c28ce441203a949869a530a15470700504b03042d000000080000002100a9881f36ffffffffffffffff0a0014006572726f72732e6e7079010010005801000000000000b0000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a0a20a4a9a350ab401ee06200831ff50cebdc1f56897cb367b8beb8c0968bd101269eb043aef5752097c3832a11a00a61b83803507487dc57fb86fe435f35629edbc3c41540e2ff5c1c8e0045fb17b9c1d583f94cae0e40f2d0d70e1fb8f81ba029adde8e0e4b80b65e777642984f146d7d00973c00504b03042d00000008000000210028ec78dbffffffffffffffff0b001400636f76657265642e6e70790100100058010000000000005b000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a0a20a4a9a350ab401ee06200831ff510fa833d2a4dae383a20579c108d5b3d00504b03042d000000080000002100ef3b0a76ffffffffffffffff0e001400617474656e64616e63652e6e707901001000c0020000000000005f000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a0a4064a1a9a350ab401ee06200831ff5a4d11fec51e951fdf4d50fa361805cfd94db0f00504b03042d00000008000000210053f4caa6ffffffffffffffff0a00140064656d616e642e6e707901001000400100000000000066000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a0a169a3a0ab50a64032e0630f8514f12dd10eb00a60f443b90a59f2102a24f21913cfd0d21107d0e610e00504b03042d00000008000000210028e6c9c3ffffffffffffffff0d0014007175616e74696c65732e6e707901001000700100000000000039010000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a0a86069a3a0ab50ae4022e16363b350ba7088796ef6bdf5edd11e5b091a355b5bd2ec6611aab32efa5d43807c5d99314ca7b931ccc36e9487e1409773879bee647625c8cc31bc56577520fc7387c6fe13366948d77889c649b59a491e2c0000207c21d5813c20faf5f18ef10b07761b6b377a2c392cb9afb632a921c54acf6ffa99c930651d710e6f078e74a8978e34487450bb9ca62aa131d267eba7024f37e92c3c4bd454e2cdb321c727296f4cccb0872781d2b1262733fc44122ff75f7db25610effb23b8b2d7a221ce426bab7e75f8a75982331b93edc3ad0c1c0ec71dc89963087900e1ee7332fc31c7699712a0979473a5cd9e233353834c10100504b03042d000000080000002100eb24f965ffffffffffffffff0c0014006d6164655f666f722e6e70790100100098000000000000004c000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a9a3a0ab50a14002e0620e8eb517344a701504b03042d000000080000002100a7bf87d6ffffffffffffffff1300140062795f736f757263652e7374616b652e6e707901001000c80000000000000087000000000000009bec17ea1b10c9c850c650ad9e925a9c5ca46ea5a06e9366a1aea3a09e965f54529498179f5f94920a12774bcc294e058a17672416a402f91ac63a0ac69a3a0ab50a6403ae83abf6ee4e5cc5eed0a2b434ef2b0bb7c3813947cf4cddcbeeb0d97faac0c4f4a5f611bf849bd2aa37dacf3c3fe35ccfac05f60c60f0c17ee9378dd2bd7b1ec2f900504b01022d032d00000008000000210007745e7567000000a00000000a00000000000000000000008001000000006469676573742e6e7079504b01022d032d000000080000002100f453ba666a000000ec0000000b00000000000000000000008001a3000000736f75726365732e6e7079504b01022d032d000000080000002100a9881f36b0000000580100000a000000000000000000000080014a0100006572726f72732e6e7079504b01022d032d00000008000000210028ec78db5b000000580100000b0000000000000000000000800136020000636f76657265642e6e7079504b01022d032d000000080000002100ef3b0a765f000000c00200000e00000000000000000000008001ce020000617474656e64616e63652e6e7079504b01022d032d00000008000000210053f4caa666000000400100000a000000000000000000000080016d03000064656d616e642e6e7079504b01022d032d00000008000000210028e6c9c339010000700100000d000000000000000000000080010f0400007175616e74696c65732e6e7079504b01022d032d000000080000002100eb24f9654c000000980000000c00000000000000000000008001870500006d6164655f666f722e6e7079504b01022d032d000000080000002100a7bf87d687000000c800000013000000000000000000000080011106000062795f736f757263652e7374616b652e6e7079504b050600000000090009000c020000dd0600000000');
SELECT pg_catalog.setval('public.backtests_id_seq', 1, true);
SELECT pg_catalog.setval('public.budgets_id_seq', 2, true);
SELECT pg_catalog.setval('public.forecasts_id_seq', 20, true);
SELECT pg_catalog.setval('public.imports_id_seq', 1, true);
SELECT pg_catalog.setval('public.observations_id_seq', 7, true);
SELECT pg_catalog.setval('public.revisions_id_seq', 12, true);
SELECT pg_catalog.setval('public.runs_id_seq', 3, true);
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.allocations
    ADD CONSTRAINT allocations_pkey PRIMARY KEY (run_id, region);
ALTER TABLE ONLY public.backtest_scores
    ADD CONSTRAINT backtest_scores_pkey PRIMARY KEY (backtest_id, strategy, period);
ALTER TABLE ONLY public.backtest_summaries
    ADD CONSTRAINT backtest_summaries_pkey PRIMARY KEY (backtest_id, strategy);
ALTER TABLE ONLY public.backtests
    ADD CONSTRAINT backtests_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.budgets
    ADD CONSTRAINT budgets_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.current_runs
    ADD CONSTRAINT current_runs_pkey PRIMARY KEY (problem, period);
ALTER TABLE ONLY public.feed_periods
    ADD CONSTRAINT feed_periods_pkey PRIMARY KEY (problem, feed, period);
ALTER TABLE ONLY public.feeds
    ADD CONSTRAINT feeds_pkey PRIMARY KEY (problem, feed);
ALTER TABLE ONLY public.forecasts
    ADD CONSTRAINT forecasts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.imports
    ADD CONSTRAINT imports_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.observations
    ADD CONSTRAINT observations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.problems
    ADD CONSTRAINT problems_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.reference_distributions
    ADD CONSTRAINT reference_distributions_pkey PRIMARY KEY (run_id, region);
ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.scores
    ADD CONSTRAINT scores_pkey PRIMARY KEY (problem, period);
ALTER TABLE ONLY public.trust
    ADD CONSTRAINT trust_pkey PRIMARY KEY (run_id, region, source);
ALTER TABLE ONLY public.trust_states
    ADD CONSTRAINT trust_states_pkey PRIMARY KEY (problem, period);
CREATE INDEX budgets_by_period ON public.budgets USING btree (problem, period);
CREATE INDEX budgets_set_aside ON public.budgets USING btree (problem, id) WHERE (fault IS NOT NULL);
CREATE INDEX budgets_waiting ON public.budgets USING btree (problem, id) WHERE (taken_in IS NULL);
CREATE INDEX forecasts_by_period ON public.forecasts USING btree (problem, period);
CREATE INDEX forecasts_by_source ON public.forecasts USING btree (problem, source, period);
CREATE INDEX forecasts_set_aside ON public.forecasts USING btree (problem, id) WHERE (fault IS NOT NULL);
CREATE INDEX forecasts_waiting ON public.forecasts USING btree (problem, id) WHERE (taken_in IS NULL);
CREATE INDEX observations_by_period ON public.observations USING btree (problem, period);
CREATE INDEX observations_set_aside ON public.observations USING btree (problem, id) WHERE (fault IS NOT NULL);
CREATE INDEX observations_waiting ON public.observations USING btree (problem, id) WHERE (taken_in IS NULL);
CREATE INDEX revisions_by_problem ON public.revisions USING btree (problem, id);
CREATE INDEX runs_by_period ON public.runs USING btree (problem, period, id);
CREATE INDEX runs_by_status ON public.runs USING btree (problem, status, id);
ALTER TABLE ONLY public.allocations
    ADD CONSTRAINT allocations_run_id_fkey FOREIGN KEY (run_id) REFERENCES public.runs(id);
ALTER TABLE ONLY public.backtest_scores
    ADD CONSTRAINT backtest_scores_backtest_id_fkey FOREIGN KEY (backtest_id) REFERENCES public.backtests(id);
ALTER TABLE ONLY public.backtest_summaries
    ADD CONSTRAINT backtest_summaries_backtest_id_fkey FOREIGN KEY (backtest_id) REFERENCES public.backtests(id);
ALTER TABLE ONLY public.backtests
    ADD CONSTRAINT backtests_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.budgets
    ADD CONSTRAINT budgets_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.current_runs
    ADD CONSTRAINT current_runs_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.current_runs
    ADD CONSTRAINT current_runs_run_id_fkey FOREIGN KEY (run_id) REFERENCES public.runs(id);
ALTER TABLE ONLY public.feed_periods
    ADD CONSTRAINT feed_periods_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.feeds
    ADD CONSTRAINT feeds_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.forecasts
    ADD CONSTRAINT forecasts_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.imports
    ADD CONSTRAINT imports_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.observations
    ADD CONSTRAINT observations_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.reference_distributions
    ADD CONSTRAINT reference_distributions_run_id_fkey FOREIGN KEY (run_id) REFERENCES public.runs(id);
ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.runs
    ADD CONSTRAINT runs_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.scores
    ADD CONSTRAINT scores_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
ALTER TABLE ONLY public.scores
    ADD CONSTRAINT scores_run_id_fkey FOREIGN KEY (run_id) REFERENCES public.runs(id);
ALTER TABLE ONLY public.trust
    ADD CONSTRAINT trust_run_id_fkey FOREIGN KEY (run_id) REFERENCES public.runs(id);
ALTER TABLE ONLY public.trust_states
    ADD CONSTRAINT trust_states_problem_fkey FOREIGN KEY (problem) REFERENCES public.problems(name);
