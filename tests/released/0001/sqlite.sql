BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE allocations (
	run_id INTEGER NOT NULL, 
	region TEXT NOT NULL, 
	allocation DOUBLE NOT NULL, 
	expected_shortfall DOUBLE NOT NULL, 
	expected_surplus DOUBLE NOT NULL, 
	shortfall_chance DOUBLE NOT NULL, 
	q05 DOUBLE NOT NULL, 
	q25 DOUBLE NOT NULL, 
	median DOUBLE NOT NULL, 
	q75 DOUBLE NOT NULL, 
	q95 DOUBLE NOT NULL, 
	worst_case_raised DOUBLE NOT NULL, 
	worst_case_lowered DOUBLE NOT NULL, 
	holdings DOUBLE, 
	carried_from DATE, 
	PRIMARY KEY (run_id, region), 
	FOREIGN KEY(run_id) REFERENCES runs (id)
);
INSERT INTO "allocations" VALUES(1,'east',126.0,1.95990844621291282479e+00,4.94988266628025108673e+00,0.4,1.04984123967375140293e+02,1.16193589047581042445e+02,1.26124949684724910528e+02,1.5324505031527507981e+02,1.70354482845409080479e+02,1.5322439111488705965e+00,2.29836586672331044667e+00,100.0,NULL);
INSERT INTO "allocations" VALUES(1,'north',110.0,9.06069746114516738622e-01,8.02670367499911563413e+00,0.2,8.48941239673751510928e+01,9.61035890475810390416e+01,1.06034949684724921325e+02,1.31275050315275109368e+02,1.48384482845409081618e+02,7.59869864574838516091e-01,3.03947945829935406436e+00,NULL,NULL);
INSERT INTO "allocations" VALUES(1,'south',94.0,7.6083731463427284325e-01,8.01937530673029286276e+00,0.2,6.89241239673751380232e+01,8.0133589047581040175e+01,8.99864840996741151019e+01,1.10057873154729108473e+02,1.26954482845409089009e+02,7.36003883624238186555e-01,2.94401553449695274622e+00,NULL,NULL);
INSERT INTO "allocations" VALUES(2,'east',100.0,2.28489972436068384804e+01,1.5345569050505503128e+00,0.8,9.70346770864198901983e+01,1.06888057155503759078e+02,1.13976998691478698328e+02,1.21590945514870639953e+02,1.48420791899051465636e+02,9.02749784573718194735e+00,2.25687446143429637501e+00,100.0,NULL);
INSERT INTO "allocations" VALUES(2,'north',132.0,2.24959308059741758256e+01,2.16655690505054954186e+00,0.8,1.25874677086419893611e+02,1.3580402130282971029e+02,142.942850853265,1.50702992302600364375e+02,1.89427937726311625965e+02,1.04843678138343658905e+01,2.62109195345859147252e+00,110.0,NULL);
INSERT INTO "allocations" VALUES(2,'south',98.0,7.1678869550351977935e+00,8.66899254269146624096e+00,0.4,7.36346770864199129391e+01,8.34880571555037676034e+01,90.5769986914787,9.81909455148706626897e+01,1.19288057155503764757e+02,6.02128971785965116936e+00,4.01419314523976566988e+00,94.0,NULL);
INSERT INTO "allocations" VALUES(3,'east',84.0,1.55772585543529764606e+01,3.2721536363017662552e+00,0.6,7.48714739413200902617e+01,8.45726454781278107458e+01,91.3566706762477,9.83032922636833461638e+01,1.0915965525660504909e+02,6.66458794624304573517e+00,4.44305863082869922919e+00,100.0,NULL);
INSERT INTO "allocations" VALUES(3,'north',98.0,1.49991040495526473108e+01,3.68371552963600379371e+00,0.6,87.6578529053337,9.56562654442105326797e+01,1.02714683013821584723e+02,1.12742981747625179876e+02,1.2803787315472911246e+02,6.56367030585131416842e+00,4.37578020390088262558e+00,132.0,NULL);
INSERT INTO "allocations" VALUES(3,'south',138.0,8.25344557222139840746e+00,9.37827852172960341192e+00,0.4,1.15221473941320084577e+02,1.24922645478127819279e+02,1.31706670676247711076e+02,1.38572873188911984245e+02,1.49203795378901048706e+02,6.80054241752566834833e+00,4.53369494501710601497e+00,98.0,NULL);
CREATE TABLE backtest_scores (
	backtest_id INTEGER NOT NULL, 
	strategy TEXT NOT NULL, 
	period DATE NOT NULL, 
	loss DOUBLE NOT NULL, 
	avoidable_loss DOUBLE NOT NULL, 
	unmet DOUBLE NOT NULL, 
	surplus DOUBLE NOT NULL, 
	regions INTEGER NOT NULL, 
	inside_50 INTEGER NOT NULL, 
	inside_90 INTEGER NOT NULL, 
	PRIMARY KEY (backtest_id, strategy, period), 
	FOREIGN KEY(backtest_id) REFERENCES backtests (id)
);
INSERT INTO "backtest_scores" VALUES(1,'learned','2024-01-01',32.5,20.0,1.0,20.0,3,3,3);
INSERT INTO "backtest_scores" VALUES(1,'learned','2024-01-02',100.5,51.0,16.0,9.0,3,3,3);
INSERT INTO "backtest_scores" VALUES(1,'equal','2024-01-01',53.25,40.75,4.0,23.0,3,1,3);
INSERT INTO "backtest_scores" VALUES(1,'equal','2024-01-02',98.75,47.5,16.0,9.0,3,0,3);
INSERT INTO "backtest_scores" VALUES(1,'no-robustness','2024-01-01',53.75,41.25,4.0,23.0,3,3,3);
INSERT INTO "backtest_scores" VALUES(1,'no-robustness','2024-01-02',100.75,50.0,16.0,9.0,3,3,3);
INSERT INTO "backtest_scores" VALUES(1,'only:crew','2024-01-01',53.25,40.75,4.0,23.0,3,1,3);
INSERT INTO "backtest_scores" VALUES(1,'only:crew','2024-01-02',98.75,47.5,16.0,9.0,3,0,3);
INSERT INTO "backtest_scores" VALUES(1,'only:drone','2024-01-01',59.5,47.0,7.0,12.0,3,2,3);
INSERT INTO "backtest_scores" VALUES(1,'only:drone','2024-01-02',87.5,37.5,14.0,7.0,3,3,3);
INSERT INTO "backtest_scores" VALUES(1,'only:satellite','2024-01-01',202.0,189.5,30.0,49.0,3,0,0);
INSERT INTO "backtest_scores" VALUES(1,'only:satellite','2024-01-02',264.0,215.0,43.0,36.0,3,0,0);
INSERT INTO "backtest_scores" VALUES(1,'only:tower','2024-01-01',53.25,40.75,4.0,23.0,3,1,3);
INSERT INTO "backtest_scores" VALUES(1,'only:tower','2024-01-02',98.75,47.5,16.0,9.0,3,0,3);
CREATE TABLE backtest_summaries (
	backtest_id INTEGER NOT NULL, 
	strategy TEXT NOT NULL, 
	periods INTEGER NOT NULL, 
	loss DOUBLE NOT NULL, 
	avoidable_loss DOUBLE NOT NULL, 
	unmet DOUBLE NOT NULL, 
	surplus DOUBLE NOT NULL, 
	coverage_50 DOUBLE NOT NULL, 
	coverage_90 DOUBLE NOT NULL, 
	gaps_filled DOUBLE NOT NULL, 
	difference DOUBLE NOT NULL, 
	difference_low DOUBLE, 
	difference_high DOUBLE, 
	PRIMARY KEY (backtest_id, strategy), 
	FOREIGN KEY(backtest_id) REFERENCES backtests (id)
);
INSERT INTO "backtest_summaries" VALUES(1,'learned',2,133.0,71.0,17.0,29.0,1.0,1.0,0.0,0.0,NULL,NULL);
INSERT INTO "backtest_summaries" VALUES(1,'equal',2,152.0,88.25,20.0,32.0,1.66666666666666657414e-01,1.0,0.0,19.0,NULL,NULL);
INSERT INTO "backtest_summaries" VALUES(1,'no-robustness',2,154.5,91.25,20.0,32.0,1.0,1.0,0.0,21.5,NULL,NULL);
INSERT INTO "backtest_summaries" VALUES(1,'only:crew',2,152.0,88.25,20.0,32.0,1.66666666666666657414e-01,1.0,1.0,19.0,NULL,NULL);
INSERT INTO "backtest_summaries" VALUES(1,'only:drone',2,147.0,84.5,21.0,19.0,8.3333333333333337034e-01,1.0,0.0,14.0,NULL,NULL);
INSERT INTO "backtest_summaries" VALUES(1,'only:satellite',2,466.0,404.5,73.0,85.0,0.0,0.0,0.0,333.0,NULL,NULL);
INSERT INTO "backtest_summaries" VALUES(1,'only:tower',2,152.0,88.25,20.0,32.0,1.66666666666666657414e-01,1.0,1.0,19.0,NULL,NULL);
CREATE TABLE backtests (
	id INTEGER NOT NULL, 
	problem TEXT NOT NULL, 
	created_at TEXT NOT NULL, 
	revision INTEGER NOT NULL, 
	settings JSON NOT NULL, 
	strategies JSON NOT NULL, 
	as_reported BOOLEAN NOT NULL, 
	PRIMARY KEY (id), 
	FOREIGN KEY(problem) REFERENCES problems (name)
);
INSERT INTO "backtests" VALUES(1,'fire','2026-12-21 10:08:15.686951',11,'{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}','{}',0);
CREATE TABLE budgets (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	problem TEXT NOT NULL, 
	period DATE NOT NULL, 
	budget DOUBLE NOT NULL, 
	received_at TEXT DEFAULT CURRENT_TIMESTAMP NOT NULL, 
	import_id INTEGER, 
	taken_in INTEGER, 
	withdrawn_in INTEGER, 
	fault TEXT, 
	FOREIGN KEY(problem) REFERENCES problems (name), 
	CONSTRAINT budgets_period_is_a_date CHECK (period IS NULL OR (period BETWEEN '1900-01-01' AND '2999-12-31' AND period IS date(period, '+0 days'))), 
	CONSTRAINT budgets_received_at_is_a_time CHECK (received_at IS NULL OR (received_at BETWEEN '1900-01-01' AND '2999-12-31' AND substr(received_at, 1, 10) IS date(substr(received_at, 1, 10), '+0 days') AND datetime(received_at) IS NOT NULL AND substr(received_at, 12, 2) < '24' AND (length(received_at) = 10 OR substr(received_at, 11) GLOB '[ T][0-2]?:*'))), 
	CONSTRAINT budgets_budget_is_not_negative CHECK (budget BETWEEN 0 AND 1e15)
);
INSERT INTO "budgets" VALUES(1,'fire','2024-01-03',3.0,'2026-12-21 10:08:14',NULL,10,11,NULL);
INSERT INTO "budgets" VALUES(2,'fire','2024-01-03',320.0,'2026-12-21 10:08:14',NULL,10,NULL,NULL);
CREATE TABLE current_runs (
	problem TEXT NOT NULL, 
	period DATE NOT NULL, 
	run_id INTEGER NOT NULL, 
	locked_at TEXT, 
	PRIMARY KEY (problem, period), 
	FOREIGN KEY(problem) REFERENCES problems (name), 
	FOREIGN KEY(run_id) REFERENCES runs (id)
);
INSERT INTO "current_runs" VALUES('fire','2024-01-01',1,'2026-12-21 10:08:14.363523');
INSERT INTO "current_runs" VALUES('fire','2024-01-02',2,'2026-12-21 10:08:14.535447');
INSERT INTO "current_runs" VALUES('fire','2024-01-03',3,'2026-12-21 10:08:14.760587');
CREATE TABLE feed_periods (
	problem TEXT NOT NULL, 
	feed TEXT NOT NULL, 
	period DATE NOT NULL, 
	said JSON NOT NULL, 
	PRIMARY KEY (problem, feed, period), 
	FOREIGN KEY(problem) REFERENCES problems (name)
);
INSERT INTO "feed_periods" VALUES('fire','agency','2024-01-01','{"da76a06373e8098f": "d1229a51d2aff7da"}');
CREATE TABLE feeds (
	problem TEXT NOT NULL, 
	feed TEXT NOT NULL, 
	position JSON NOT NULL, 
	pulled_at TEXT, 
	error TEXT, 
	PRIMARY KEY (problem, feed), 
	FOREIGN KEY(problem) REFERENCES problems (name)
);
INSERT INTO "feeds" VALUES('fire','agency','{"refused": [], "definition": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id"}, "marks": [["2026-12-21T10:08:14.606155+00:00", null], ["2026-12-21T10:08:14.606168+00:00", ["int", "1"]]]}','2026-12-21 10:08:14.606182',NULL);
CREATE TABLE forecasts (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	problem TEXT NOT NULL, 
	period DATE NOT NULL, 
	source TEXT NOT NULL, 
	region TEXT NOT NULL, 
	mean DOUBLE, 
	sd DOUBLE, 
	quantiles TEXT, 
	samples TEXT, 
	issued_at TEXT, 
	received_at TEXT DEFAULT CURRENT_TIMESTAMP NOT NULL, 
	import_id INTEGER, 
	taken_in INTEGER, 
	withdrawn_in INTEGER, 
	fault TEXT, 
	FOREIGN KEY(problem) REFERENCES problems (name), 
	CONSTRAINT forecasts_period_is_a_date CHECK (period IS NULL OR (period BETWEEN '1900-01-01' AND '2999-12-31' AND period IS date(period, '+0 days'))), 
	CONSTRAINT forecasts_received_at_is_a_time CHECK (received_at IS NULL OR (received_at BETWEEN '1900-01-01' AND '2999-12-31' AND substr(received_at, 1, 10) IS date(substr(received_at, 1, 10), '+0 days') AND datetime(received_at) IS NOT NULL AND substr(received_at, 12, 2) < '24' AND (length(received_at) = 10 OR substr(received_at, 11) GLOB '[ T][0-2]?:*'))), 
	CONSTRAINT forecasts_source_is_a_name CHECK (length(source) BETWEEN 1 AND 200 AND typeof(source) = 'text'), 
	CONSTRAINT forecasts_region_is_a_name CHECK (length(region) BETWEEN 1 AND 200 AND typeof(region) = 'text'), 
	CONSTRAINT forecasts_mean_is_a_number CHECK (mean BETWEEN -1e15 AND 1e15), 
	CONSTRAINT forecasts_sd_is_not_negative CHECK (sd BETWEEN 0 AND 1e15), 
	CONSTRAINT forecasts_sd_has_a_mean CHECK (sd IS NULL OR mean IS NOT NULL), 
	CONSTRAINT forecasts_has_a_forecast CHECK (mean IS NOT NULL OR quantiles IS NOT NULL OR samples IS NOT NULL), 
	CONSTRAINT forecasts_issued_at_is_a_time CHECK (issued_at IS NULL OR (issued_at BETWEEN '1900-01-01' AND '2999-12-31' AND substr(issued_at, 1, 10) IS date(substr(issued_at, 1, 10), '+0 days') AND datetime(issued_at) IS NOT NULL AND substr(issued_at, 12, 2) < '24' AND (length(issued_at) = 10 OR substr(issued_at, 11) GLOB '[ T][0-2]?:*')))
);
INSERT INTO "forecasts" VALUES(1,'fire','2024-01-01','drone','east',119.38,10.0,NULL,NULL,NULL,'2026-12-21 10:08:13',NULL,2,NULL,NULL);
INSERT INTO "forecasts" VALUES(2,'fire','2024-01-01','drone','north',99.29,10.0,NULL,NULL,NULL,'2026-12-21 10:08:13',NULL,2,NULL,NULL);
INSERT INTO "forecasts" VALUES(3,'fire','2024-01-01','drone','south',83.32,10.0,NULL,NULL,NULL,'2026-12-21 10:08:13',NULL,2,NULL,NULL);
INSERT INTO "forecasts" VALUES(4,'fire','2024-01-01','satellite','east',159.99,10.0,NULL,NULL,NULL,'2026-12-21 10:08:13',NULL,2,NULL,NULL);
INSERT INTO "forecasts" VALUES(5,'fire','2024-01-01','satellite','north',138.02,10.0,NULL,NULL,NULL,'2026-12-21 10:08:13',NULL,2,NULL,NULL);
INSERT INTO "forecasts" VALUES(6,'fire','2024-01-01','satellite','south',116.59,10.0,NULL,NULL,NULL,'2026-12-21 10:08:13',NULL,2,NULL,NULL);
INSERT INTO "forecasts" VALUES(7,'fire','2024-01-02','drone','east',113.13,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,4,NULL,NULL);
INSERT INTO "forecasts" VALUES(8,'fire','2024-01-02','drone','north',141.97,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,4,NULL,NULL);
INSERT INTO "forecasts" VALUES(9,'fire','2024-01-02','drone','south',89.73,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,4,NULL,NULL);
INSERT INTO "forecasts" VALUES(10,'fire','2024-01-02','satellite','east',156.27,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,4,NULL,NULL);
INSERT INTO "forecasts" VALUES(11,'fire','2024-01-02','satellite','north',194.07,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,4,NULL,NULL);
INSERT INTO "forecasts" VALUES(12,'fire','2024-01-02','satellite','south',125.53,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,4,NULL,NULL);
INSERT INTO "forecasts" VALUES(13,'fire','2024-01-03','drone','east',91.2,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,8,NULL,NULL);
INSERT INTO "forecasts" VALUES(14,'fire','2024-01-03','drone','north',101.3,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,8,NULL,NULL);
INSERT INTO "forecasts" VALUES(15,'fire','2024-01-03','drone','south',131.55,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,8,NULL,NULL);
INSERT INTO "forecasts" VALUES(16,'fire','2024-01-03','satellite','east',133.63,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,8,NULL,NULL);
INSERT INTO "forecasts" VALUES(17,'fire','2024-01-03','satellite','north',141.58,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,8,NULL,NULL);
INSERT INTO "forecasts" VALUES(18,'fire','2024-01-03','satellite','south',178.09,10.0,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,8,NULL,NULL);
INSERT INTO "forecasts" VALUES(19,'fire','2024-01-03','tower','north',NULL,NULL,'{"0.1": 90, "0.9": 130}',NULL,NULL,'2026-12-21 10:08:14',NULL,8,NULL,NULL);
INSERT INTO "forecasts" VALUES(20,'fire','2024-01-03','crew','north',NULL,NULL,NULL,'[95, 100, 125]',NULL,'2026-12-21 10:08:14',NULL,8,NULL,NULL);
INSERT INTO "forecasts" VALUES(21,'fire','2024-01-03','crew','nroth',1.0,NULL,NULL,NULL,NULL,'2026-12-21 10:08:14',NULL,8,NULL,'Region "nroth" is not in the problem. Did you mean "north"?');
CREATE TABLE imports (
	id INTEGER NOT NULL, 
	problem TEXT NOT NULL, 
	created_at TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	origin TEXT NOT NULL, 
	files JSON NOT NULL, 
	added INTEGER NOT NULL, 
	withdrawn_in INTEGER, 
	PRIMARY KEY (id), 
	FOREIGN KEY(problem) REFERENCES problems (name)
);
INSERT INTO "imports" VALUES(1,'fire','2026-12-21 10:08:14.604073','observations','feed agency','{}',1,NULL);
CREATE TABLE observations (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	problem TEXT NOT NULL, 
	period DATE NOT NULL, 
	region TEXT NOT NULL, 
	value DOUBLE NOT NULL, 
	reported_at TEXT, 
	received_at TEXT DEFAULT CURRENT_TIMESTAMP NOT NULL, 
	import_id INTEGER, 
	taken_in INTEGER, 
	withdrawn_in INTEGER, 
	fault TEXT, 
	FOREIGN KEY(problem) REFERENCES problems (name), 
	CONSTRAINT observations_period_is_a_date CHECK (period IS NULL OR (period BETWEEN '1900-01-01' AND '2999-12-31' AND period IS date(period, '+0 days'))), 
	CONSTRAINT observations_received_at_is_a_time CHECK (received_at IS NULL OR (received_at BETWEEN '1900-01-01' AND '2999-12-31' AND substr(received_at, 1, 10) IS date(substr(received_at, 1, 10), '+0 days') AND datetime(received_at) IS NOT NULL AND substr(received_at, 12, 2) < '24' AND (length(received_at) = 10 OR substr(received_at, 11) GLOB '[ T][0-2]?:*'))), 
	CONSTRAINT observations_region_is_a_name CHECK (length(region) BETWEEN 1 AND 200 AND typeof(region) = 'text'), 
	CONSTRAINT observations_value_is_not_negative CHECK (value BETWEEN 0 AND 1e15), 
	CONSTRAINT observations_reported_at_is_a_time CHECK (reported_at IS NULL OR (reported_at BETWEEN '1900-01-01' AND '2999-12-31' AND substr(reported_at, 1, 10) IS date(substr(reported_at, 1, 10), '+0 days') AND datetime(reported_at) IS NOT NULL AND substr(reported_at, 12, 2) < '24' AND (length(reported_at) = 10 OR substr(reported_at, 11) GLOB '[ T][0-2]?:*')))
);
INSERT INTO "observations" VALUES(1,'fire','2024-01-01','east',118.0,NULL,'2026-12-21 10:08:14',NULL,5,NULL,NULL);
INSERT INTO "observations" VALUES(2,'fire','2024-01-01','north',96.0,NULL,'2026-12-21 10:08:14',NULL,5,NULL,NULL);
INSERT INTO "observations" VALUES(3,'fire','2024-01-01','south',82.0,NULL,'2026-12-21 10:08:14',NULL,5,NULL,NULL);
INSERT INTO "observations" VALUES(4,'fire','2024-01-02','east',111.0,NULL,'2026-12-21 10:08:14',NULL,7,NULL,NULL);
INSERT INTO "observations" VALUES(5,'fire','2024-01-02','north',137.0,NULL,'2026-12-21 10:08:14',NULL,7,NULL,NULL);
INSERT INTO "observations" VALUES(6,'fire','2024-01-02','south',89.0,NULL,'2026-12-21 10:08:14',NULL,7,NULL,NULL);
INSERT INTO "observations" VALUES(7,'fire','2024-01-01','north',111.0,NULL,'2026-12-21 10:08:14',1,9,NULL,NULL);
CREATE TABLE problems (
	name TEXT NOT NULL, 
	settings JSON NOT NULL, 
	retired_regions JSON NOT NULL, 
	revision INTEGER NOT NULL, 
	checked_revision INTEGER NOT NULL, 
	checked_at TEXT, 
	failures INTEGER NOT NULL, 
	retry_at TEXT, 
	PRIMARY KEY (name)
);
INSERT INTO "problems" VALUES('fire','{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}','[]',11,11,'2026-12-21 10:08:14.663789',0,NULL);
CREATE TABLE reference_distributions (
	run_id INTEGER NOT NULL, 
	region TEXT NOT NULL, 
	scenarios JSON NOT NULL, 
	PRIMARY KEY (run_id, region), 
	FOREIGN KEY(run_id) REFERENCES runs (id)
);
INSERT INTO "reference_distributions" VALUES(1,'east','[112.90796119215958, 117.00797890671213, 123.33464656972704, 126.97589495640564, 134.82364727465892]');
INSERT INTO "reference_distributions" VALUES(1,'north','[92.81796119215959, 96.91797890671214, 103.24464656972705, 106.88589495640565, 114.53034873057258]');
INSERT INTO "reference_distributions" VALUES(1,'south','[76.84796119215957, 80.94797890671212, 87.27464656972704, 90.8325367977498, 97.80418657317136]');
INSERT INTO "reference_distributions" VALUES(2,'east','[92.32721547474725, 113.47472965420378, 115.0530921575916, 124.45319820802602, 161.26396619821278]');
INSERT INTO "reference_distributions" VALUES(2,'north','[121.16721547474725, 142.44016596577814, 144.02092315715208, 153.7825862097704, 200.23597869717028]');
INSERT INTO "reference_distributions" VALUES(2,'south','[68.92721547474724, 90.0747296542038, 91.65309215759163, 101.17298174762519, 130.6664530275508]');
INSERT INTO "reference_distributions" VALUES(3,'east','[75.10467708641991, 76.53455473207126, 94.4854450484388, 98.87978429650366, 136.52106342682242]');
INSERT INTO "reference_distributions" VALUES(3,'north','[87.9690307996491, 89.61239155217088, 106.94373455578946, 113.6875, 148.36428569197378]');
INSERT INTO "reference_distributions" VALUES(3,'south','[115.4546770864199, 116.88455473207127, 134.7693755728608, 139.14589495640567, 178.12133290470132]');
CREATE TABLE revisions (
	id INTEGER NOT NULL, 
	problem TEXT NOT NULL, 
	created_at TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	note TEXT NOT NULL, 
	PRIMARY KEY (id), 
	FOREIGN KEY(problem) REFERENCES problems (name)
);
INSERT INTO "revisions" VALUES(1,'fire','2026-12-21 10:08:13.374590','apply','Created the problem');
INSERT INTO "revisions" VALUES(2,'fire','2026-12-21 10:08:13.386161','intake','Took in 6 rows of forecasts');
INSERT INTO "revisions" VALUES(3,'fire','2026-12-21 10:08:14.364341','lock','Locked 2024-01-01 on run 1 at its cut-off');
INSERT INTO "revisions" VALUES(4,'fire','2026-12-21 10:08:14.374763','intake','Took in 6 rows of forecasts');
INSERT INTO "revisions" VALUES(5,'fire','2026-12-21 10:08:14.377096','intake','Took in 3 rows of observations');
INSERT INTO "revisions" VALUES(6,'fire','2026-12-21 10:08:14.535628','lock','Locked 2024-01-02 on run 2 at its cut-off');
INSERT INTO "revisions" VALUES(7,'fire','2026-12-21 10:08:14.550242','intake','Took in 3 rows of observations');
INSERT INTO "revisions" VALUES(8,'fire','2026-12-21 10:08:14.618918','intake','Took in 9 rows of forecasts');
INSERT INTO "revisions" VALUES(9,'fire','2026-12-21 10:08:14.621656','intake','Took in 1 row of observations');
INSERT INTO "revisions" VALUES(10,'fire','2026-12-21 10:08:14.652798','intake','Took in 2 rows of budgets');
INSERT INTO "revisions" VALUES(11,'fire','2026-12-21 10:08:14.656773','withdraw','Withdrew budgets 1: a slip');
INSERT INTO "revisions" VALUES(12,'fire','2026-12-21 10:08:14.760778','lock','Locked 2024-01-03 on run 3 at its cut-off');
CREATE TABLE runs (
	id INTEGER NOT NULL, 
	problem TEXT NOT NULL, 
	period DATE NOT NULL, 
	status TEXT NOT NULL, 
	started_at TEXT NOT NULL, 
	finished_at TEXT, 
	revision INTEGER NOT NULL, 
	settings JSON NOT NULL, 
	was_open BOOLEAN NOT NULL, 
	flow_run_id TEXT, 
	fingerprint TEXT, 
	budget DOUBLE, 
	allocated DOUBLE, 
	expected_shortfall DOUBLE, 
	worst_case_loss DOUBLE, 
	expected_loss DOUBLE, 
	moving_cost DOUBLE, 
	gap DOUBLE, 
	budget_price DOUBLE, 
	radius_price DOUBLE, 
	worst_case_attained BOOLEAN, 
	timings JSON, 
	warnings JSON, 
	error TEXT, 
	PRIMARY KEY (id), 
	FOREIGN KEY(problem) REFERENCES problems (name)
);
INSERT INTO "runs" VALUES(1,'fire','2024-01-01','published','2026-12-21 10:08:13.404775','2026-12-21 10:08:14.347082',2,'{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}',1,NULL,'cefa81ad96abb841dbc1bccd16df59111c13979d56bfbe1443282176f1d41746',330.0,330.0,3.62681550696170251768e+00,7.37121103462839073489e+01,4.80577835582012440323e+01,6.5,0.0,1.14999999999999147348e+00,5.13086535722401180245e+01,1,'{"read_inputs": 0.0174, "update_trust": 0.0007, "fuse_forecasts": 0.001, "solve_allocation": 0.8634}','[{"code": "budget-binds", "message": "The budget of 330 crews binds: one more would save 1.15 in loss. The expected shortfall is 3.63 crews."}]',NULL);
INSERT INTO "runs" VALUES(2,'fire','2024-01-02','published','2026-12-21 10:08:14.430109','2026-12-21 10:08:14.529388',5,'{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}',1,NULL,'781fd54ed17f25fbf91968489397bca794f255a5c48182cf5734b4a204869b8c',330.0,330.0,5.25128150046162147637e+01,4.67195717240907242755e+02,3.18265886091918218884e+02,6.5,0.0,4.35000000000002273736e+00,3.18169767338655560704e+02,1,'{"read_inputs": 0.0089, "update_trust": 0.0084, "fuse_forecasts": 0.0008, "solve_allocation": 0.0347}','[{"code": "budget-binds", "message": "The budget of 330 crews binds: one more would save 4.35 in loss. The expected shortfall is 52.51 crews."}]',NULL);
INSERT INTO "runs" VALUES(3,'fire','2024-01-03','published','2026-12-21 10:08:14.667443','2026-12-21 10:08:14.754307',11,'{"unmet_cost": null, "overserve_cost": 1.0, "min_demand": 1.0, "max_demand": 400.0, "min_allocation": null, "max_allocation": 200.0, "move_cost": 0.25, "holdings": null, "name": "fire", "regions": ["east", "north", "south"], "budget": 330.0, "unit": "crews", "region": {"north": {"unmet_cost": 6.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": 150.0, "move_cost": null, "holdings": null}, "east": {"unmet_cost": 5.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": null, "max_allocation": null, "move_cost": null, "holdings": 100.0}, "south": {"unmet_cost": 7.0, "overserve_cost": null, "min_demand": null, "max_demand": null, "min_allocation": 90.0, "max_allocation": null, "move_cost": null, "holdings": null}}, "groups": {"coast": {"regions": ["east", "south"], "min_allocation": 100.0, "max_allocation": 250.0}}, "whole_units": true, "radius": 0.5, "relative_radius": true, "ambiguity": "wasserstein-inf", "formulation": "full", "gap": 0.001, "time_limit": 30.0, "sources": {"drone": {"prior": 2.0, "enabled": true}, "rumour": {"prior": 1.0, "enabled": false}}, "trust_rule": "variable-share", "trust_step": 2.0, "trust_share": 0.1, "screen_forecasts": false, "fusion": "mixture", "error_window": 3, "scenarios": 5, "sampling": "random", "seed": 3, "schedule": "30 5 * * 1-5", "timezone": "Europe/Lisbon", "lock_at": "07:30:00", "lock_days_before": 1, "feeds": {"agency": {"kind": "observations", "url_env": "AGENCY_URL", "query": "SELECT * FROM counts", "cursor": "id", "timeout_seconds": 10.0}}, "feed_seconds": 600}',1,NULL,'db4cabc9fdf91cdd846232b2e7dbd0eab4d3c7b7aa0c6958cfc3b97178d7f077',320.0,320.0,3.88298081761270168499e+01,3.92981476947624742013e+02,2.64489183762297898274e+02,22.5,0.0,3.54999999999995452526e+00,2.67322584520623706804e+02,1,'{"read_inputs": 0.0059, "update_trust": 0.013, "fuse_forecasts": 0.0007, "solve_allocation": 0.0304}','[{"code": "budget-binds", "message": "The budget of 320 crews binds: one more would save 3.55 in loss. The expected shortfall is 38.83 crews."}, {"code": "rows-set-aside", "message": "1 input row set aside. `mrdro inputs` gives the reasons."}]',NULL);
CREATE TABLE scores (
	problem TEXT NOT NULL, 
	period DATE NOT NULL, 
	run_id INTEGER NOT NULL, 
	loss DOUBLE NOT NULL, 
	avoidable_loss DOUBLE NOT NULL, 
	unmet DOUBLE NOT NULL, 
	surplus DOUBLE NOT NULL, 
	regions INTEGER NOT NULL, 
	inside_50 INTEGER NOT NULL, 
	inside_90 INTEGER NOT NULL, 
	PRIMARY KEY (problem, period), 
	FOREIGN KEY(problem) REFERENCES problems (name), 
	FOREIGN KEY(run_id) REFERENCES runs (id)
);
INSERT INTO "scores" VALUES('fire','2024-01-02',2,100.5,51.0,16.0,9.0,3,3,3);
INSERT INTO "scores" VALUES('fire','2024-01-01',1,32.5,20.0,1.0,20.0,3,3,3);
CREATE TABLE trust (
	run_id INTEGER NOT NULL, 
	region TEXT NOT NULL, 
	source TEXT NOT NULL, 
	trust DOUBLE NOT NULL, 
	q05 DOUBLE NOT NULL, 
	median DOUBLE NOT NULL, 
	q95 DOUBLE NOT NULL, 
	implausible BOOLEAN NOT NULL, 
	error DOUBLE, 
	bias DOUBLE, 
	coverage DOUBLE, 
	PRIMARY KEY (run_id, region, source), 
	FOREIGN KEY(run_id) REFERENCES runs (id)
);
INSERT INTO "trust" VALUES(1,'east','drone',6.66666666666666629659e-01,1.02931463730485262431e+02,119.38,1.3582853626951472847e+02,0,NULL,NULL,NULL);
INSERT INTO "trust" VALUES(1,'north','drone',6.66666666666666629659e-01,8.28414637304852732348e+01,99.29,1.15738536269514725063e+02,0,NULL,NULL,NULL);
INSERT INTO "trust" VALUES(1,'south','drone',6.66666666666666629659e-01,6.68714637304852601564e+01,83.32,9.97685362695147119876e+01,0,NULL,NULL,NULL);
INSERT INTO "trust" VALUES(1,'east','satellite',3.33333333333333314829e-01,1.43541463730485276076e+02,159.99,1.76438536269514742111e+02,0,NULL,NULL,NULL);
INSERT INTO "trust" VALUES(1,'north','satellite',3.33333333333333314829e-01,1.21571463730485277213e+02,138.02,1.54468536269514743249e+02,0,NULL,NULL,NULL);
INSERT INTO "trust" VALUES(1,'south','satellite',3.33333333333333314829e-01,1.0014146373048527039e+02,116.59,1.33038536269514736428e+02,0,NULL,NULL,NULL);
INSERT INTO "trust" VALUES(2,'east','drone',9.3612113795607809763e-01,9.66814637304852624293e+01,113.13,1.2957853626951472847e+02,0,1.37999999999999545252e+00,1.37999999999999545252e+00,1.0);
INSERT INTO "trust" VALUES(2,'north','drone',9.26385652323585606637e-01,1.25521463730485265846e+02,141.97,1.58418536269514731882e+02,0,3.29000000000000625277e+00,3.29000000000000625277e+00,1.0);
INSERT INTO "trust" VALUES(2,'south','drone',9.35003393659678105898e-01,7.32814637304852709584e+01,89.73,1.06178536269514722789e+02,0,1.31999999999999317878e+00,1.31999999999999317878e+00,1.0);
INSERT INTO "trust" VALUES(2,'east','satellite',6.38788620439219162472e-02,1.39821463730485277213e+02,156.27,1.72718536269514743252e+02,0,4.19900000000000090966e+01,4.19900000000000090966e+01,0.0);
INSERT INTO "trust" VALUES(2,'north','satellite',7.36143476764144072399e-02,1.77621463730485260154e+02,194.07,2.10518536269514726193e+02,0,4.20200000000000102335e+01,4.20200000000000102335e+01,0.0);
INSERT INTO "trust" VALUES(2,'south','satellite',6.49966063403219634908e-02,1.0908146373048526811e+02,125.53,1.4197853626951473416e+02,0,34.59,34.59,0.0);
INSERT INTO "trust" VALUES(3,'north','crew',0.2,95.0,100.0,125.0,0,NULL,NULL,NULL);
INSERT INTO "trust" VALUES(3,'east','drone',9.86064741365330288402e-01,7.47514637304852698224e+01,91.2,1.07648536269514721657e+02,0,1.75499999999999545252e+00,1.75499999999999545252e+00,1.0);
INSERT INTO "trust" VALUES(3,'north','drone',5.78233354119231823808e-01,8.48514637304852641346e+01,101.3,1.1774853626951471597e+02,0,8.33999999999999630517e+00,-3.36999999999999744204e+00,1.0);
INSERT INTO "trust" VALUES(3,'south','drone',0.989190292288669,1.15101463730485278349e+02,131.55,1.4799853626951474439e+02,0,1.02499999999999857891e+00,1.02499999999999857891e+00,1.0);
INSERT INTO "trust" VALUES(3,'east','satellite',1.39352586346696821067e-02,1.17181463730485262435e+02,133.63,1.50078536269514728473e+02,0,4.36300000000000096642e+01,4.36300000000000096642e+01,0.0);
INSERT INTO "trust" VALUES(3,'north','satellite',2.17666458807681678644e-02,1.25131463730485279481e+02,141.58,1.58028536269514745531e+02,0,42.045,42.045,0.0);
INSERT INTO "trust" VALUES(3,'south','satellite',1.08097077113311502288e-02,1.6164146373048527039e+02,178.09,1.94538536269514736425e+02,0,35.56,35.56,0.0);
INSERT INTO "trust" VALUES(3,'north','tower',0.2,90.0,110.0,130.0,0,NULL,NULL,NULL);
CREATE TABLE trust_states (
	problem TEXT NOT NULL, 
	period DATE NOT NULL, 
	periods INTEGER NOT NULL, 
	version TEXT NOT NULL, 
	state BLOB NOT NULL, 
	PRIMARY KEY (problem, period), 
	FOREIGN KEY(problem) REFERENCES problems (name)
);
INSERT INTO "trust_states" VALUES('fire','2024-01-01',1,'f9c4703036fd850b',X'504B03042D00000008000000210050AEA180FFFFFFFFFFFFFFFF0A0014006469676573742E6E707901001000A00000000000000066000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A05E536AA8AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC6463A9A3A0AB50AE403AEBBE68125E5B9196112B7DB1E665EF27A10DED76A567172A59B5A5481A1B1F44E4F00504B03042D000000080000002100001A61C1FFFFFFFFFFFFFFFF0B001400736F75726365732E6E707901001000C80000000000000061000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E136AA9AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A9A3A0AB50A1400AE140606862220CE07E23C204E65C004C5409C08C42550F91C28CE44120300504B03042D000000080000002100F57F45C0FFFFFFFFFFFFFFFF0A0014006572726F72732E6E70790100100010010000000000007E000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A0AC640A4A9A350AB401EE06200831FF5707A9DFBC32A916FF6E8E22F0277C8B566AB1FC050DFFA1A28F31543BD0248FC9F8B03BA78074839AB3586F81B90F9DE8E0E00504B03042D000000080000002100F0E4CFD3FFFFFFFFFFFFFFFF0B001400636F76657265642E6E707901001000100100000000000056000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A0AC640A4A9A350AB401EE06200831FF5A8F4077BEA88C300F1E200504B03042D000000080000002100DCB88978FFFFFFFFFFFFFFFF0E001400617474656E64616E63652E6E707901001000000200000000000056000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A0AC63A0A169A3A0AB50AE4012E0630F8514F1EFDC17E543F65FA01504B03042D0000000800000021003C2D06CBFFFFFFFFFFFFFFFF0A00140064656D616E642E6E70790100100040010000000000005A000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A0A169A3A0AB50A64032E0630F8514F16DD10EB4091FE03D194E96F08710000504B03042D000000080000002100F3BDBAD7FFFFFFFFFFFFFFFF0D0014007175616E74696C65732E6E707901001000700100000000000040010000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A0A86069A3A0AB50AE402AEC6A3E28F7FDB4539C4F0051E4EE68975A84FFAA6F3BF3DDE21C5FE50F175F56487B30D196FC2BD531D4CA63B71CA58C538ECBEF175679343AC43BF4ED1CDACAB710E7F5BE5044AF7C53B1834B70746DF4A70E899B33BD8D232D421EDE917E3856C110E5D96B3E6DA344539F4CD0E343B9B91E0F0EDCEF775BE3D490EF679CF2A234DC21D8EAD9FA975C02AC26116B398D78AF3910E1CB1871A36ED8872300E3A6BFD71618CC3DD905B3754AC031D76CC15DED9C311E2F0B5DDA44FA93ECC417FC72CC32DCDD10E8C19E6F6627BE31D26A8B1FE77310B7610CFD8B17EB54D88C3EBDD26E7275F0C75083E9CEDE1B135CCE1C2CBAFA7CA8B231C00504B03042D000000080000002100730405E9FFFFFFFFFFFFFFFF0C0014006D6164655F666F722E6E70790100100098000000000000004C000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A9A3A0AB50A14002E0620E8E9517344A701504B03042D000000080000002100961D65DAFFFFFFFFFFFFFFFF1300140062795F736F757263652E7374616B652E6E707901001000B00000000000000078000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A0AC69A3A0AB50A6403AEB9C7CED9B497B339245594F1328AB23888B034E9AE2C6073309A266CDCD37EC2FE938DCF94EFE1F7ED37EDBBAF9EFBF5843D00504B01022D032D00000008000000210050AEA18066000000A00000000A00000000000000000000008001000000006469676573742E6E7079504B01022D032D000000080000002100001A61C161000000C80000000B00000000000000000000008001A2000000736F75726365732E6E7079504B01022D032D000000080000002100F57F45C07E000000100100000A00000000000000000000008001400100006572726F72732E6E7079504B01022D032D000000080000002100F0E4CFD356000000100100000B00000000000000000000008001FA010000636F76657265642E6E7079504B01022D032D000000080000002100DCB8897856000000000200000E000000000000000000000080018D020000617474656E64616E63652E6E7079504B01022D032D0000000800000021003C2D06CB5A000000400100000A000000000000000000000080012303000064656D616E642E6E7079504B01022D032D000000080000002100F3BDBAD740010000700100000D00000000000000000000008001B90300007175616E74696C65732E6E7079504B01022D032D000000080000002100730405E94C000000980000000C00000000000000000000008001380500006D6164655F666F722E6E7079504B01022D032D000000080000002100961D65DA78000000B00000001300000000000000000000008001C205000062795F736F757263652E7374616B652E6E7079504B050600000000090009000C0200007F0600000000');
INSERT INTO "trust_states" VALUES('fire','2024-01-02',2,'f9c4703036fd850b',X'504B03042D0000000800000021004C29F748FFFFFFFFFFFFFFFF0A0014006469676573742E6E707901001000A00000000000000067000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A05E536AA8AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC6463A9A3A0AB50AE403AE62ADE9531452FF3CDE53B59A9FDF4744C3D629F9698769F38C4F3C6F0F4C6C67E80500504B03042D000000080000002100001A61C1FFFFFFFFFFFFFFFF0B001400736F75726365732E6E707901001000C80000000000000061000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E136AA9AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A9A3A0AB50A1400AE140606862220CE07E23C204E65C004C5409C08C42550F91C28CE44120300504B03042D00000008000000210014AA490BFFFFFFFFFFFFFFFF0A0014006572726F72732E6E7079010010001001000000000000AA000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A0AC640A4A9A350AB401EE06200831FF50CEBDC1F56897CB367B8BEB8C0968BD10126FE2270875C6BB6FA810755224015C2707186D6D74099AFF60DFD87BE6AC43CB787892B80C4FFB9381C018AF62F7283ABEF002967B576008A1EFADAE103177F0332DFDBD16109D0D6EBCE4E0E00504B03042D0000000800000021000162A881FFFFFFFFFFFFFFFF0B001400636F76657265642E6E707901001000100100000000000058000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A0AC640A4A9A350AB401EE06200831FF510FA833D2A4DAE383A205E1C00504B03042D000000080000002100D397D077FFFFFFFFFFFFFFFF0E001400617474656E64616E63652E6E707901001000000200000000000058000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A0AC63A0A169A3A0AB50AE4012E0630F8514F1AFDC11E951ED54FAE7E00504B03042D0000000800000021009498C368FFFFFFFFFFFFFFFF0A00140064656D616E642E6E707901001000400100000000000064000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A0A169A3A0AB50A64032E0630F8514F12DD10EB00A60F443B90A51FA64F21913CFD0D21107D0E610E00504B03042D0000000800000021003952E048FFFFFFFFFFFFFFFF0D0014007175616E74696C65732E6E70790100100070010000000000003F010000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A0A86069A3A0AB50AE4022E16363B350BA7088796EF6BDF5EDD11E5B091A355B5BD2EC6611AAB32EFA5D43807C5D99314CA7B931CCC36E9487E1409773879BEE647625C8CC31BC56577520FC7387C6FE13366948D77889C649B59A491E210C612FECE614ABC83DDA58F7D2262890E47D8CCEB84F9931CDA4D025F2607253B38DCED981AF424C3414F3743FF44769CC3D16B9FA675FE4A74B063103DFFD524C9E1A9D19F1A0BCB1407BD60A110BB1D990E39394B7AE6650439BC8E1509B1B91FE22091FFBAFBED9230877FD99DC5163D110E7213DDDBF32FC53ACC91985C1F6E1DE86060F638EE444B984348078FF39997610EBBCC389584BC231DAE6CF1991A1C9AE00000504B03042D000000080000002100EB24F965FFFFFFFFFFFFFFFF0C0014006D6164655F666F722E6E70790100100098000000000000004C000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A9A3A0AB50A14002E0620E8EB517344A701504B03042D000000080000002100E5963F76FFFFFFFFFFFFFFFF1300140062795F736F757263652E7374616B652E6E707901001000B0000000000000007A000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A463A0AC69A3A0AB50A6403AE83ABF6EE4E5CC5EED0FCC19C5B4691DDE1C09CA367A6EE6577D8EC3F556062FA52FBA9EF1967D6DDD96D3FF3FC8C733DB316D80300504B01022D032D0000000800000021004C29F74867000000A00000000A00000000000000000000008001000000006469676573742E6E7079504B01022D032D000000080000002100001A61C161000000C80000000B00000000000000000000008001A3000000736F75726365732E6E7079504B01022D032D00000008000000210014AA490BAA000000100100000A00000000000000000000008001410100006572726F72732E6E7079504B01022D032D0000000800000021000162A88158000000100100000B0000000000000000000000800127020000636F76657265642E6E7079504B01022D032D000000080000002100D397D07758000000000200000E00000000000000000000008001BC020000617474656E64616E63652E6E7079504B01022D032D0000000800000021009498C36864000000400100000A000000000000000000000080015403000064656D616E642E6E7079504B01022D032D0000000800000021003952E0483F010000700100000D00000000000000000000008001F40300007175616E74696C65732E6E7079504B01022D032D000000080000002100EB24F9654C000000980000000C00000000000000000000008001720500006D6164655F666F722E6E7079504B01022D032D000000080000002100E5963F767A000000B00000001300000000000000000000008001FC05000062795F736F757263652E7374616B652E6E7079504B050600000000090009000C020000BB0600000000');
CREATE INDEX forecasts_by_period ON forecasts (problem, period);
CREATE INDEX forecasts_waiting ON forecasts (problem, id) WHERE taken_in IS NULL;
CREATE INDEX forecasts_set_aside ON forecasts (problem, id) WHERE fault IS NOT NULL;
CREATE TRIGGER forecasts_problem_exists BEFORE INSERT ON forecasts
            WHEN NOT EXISTS (SELECT 1 FROM problems WHERE name = NEW.problem)
            BEGIN SELECT RAISE(ABORT, 'no such problem: run mrdro apply first'); END;
CREATE INDEX forecasts_by_source ON forecasts (problem, source, period);
CREATE INDEX observations_by_period ON observations (problem, period);
CREATE INDEX observations_waiting ON observations (problem, id) WHERE taken_in IS NULL;
CREATE INDEX observations_set_aside ON observations (problem, id) WHERE fault IS NOT NULL;
CREATE TRIGGER observations_problem_exists BEFORE INSERT ON observations
            WHEN NOT EXISTS (SELECT 1 FROM problems WHERE name = NEW.problem)
            BEGIN SELECT RAISE(ABORT, 'no such problem: run mrdro apply first'); END;
CREATE INDEX budgets_by_period ON budgets (problem, period);
CREATE INDEX budgets_waiting ON budgets (problem, id) WHERE taken_in IS NULL;
CREATE INDEX budgets_set_aside ON budgets (problem, id) WHERE fault IS NOT NULL;
CREATE TRIGGER budgets_problem_exists BEFORE INSERT ON budgets
            WHEN NOT EXISTS (SELECT 1 FROM problems WHERE name = NEW.problem)
            BEGIN SELECT RAISE(ABORT, 'no such problem: run mrdro apply first'); END;
CREATE INDEX revisions_by_problem ON revisions (problem, id);
CREATE INDEX runs_by_period ON runs (problem, period, id);
CREATE INDEX runs_by_status ON runs (problem, status, id);
CREATE VIEW current_plan AS
        SELECT c.problem, c.period, a.region, a.allocation, c.run_id, c.locked_at
        FROM current_runs c JOIN allocations a ON a.run_id = c.run_id;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('forecasts',21);
INSERT INTO "sqlite_sequence" VALUES('observations',7);
INSERT INTO "sqlite_sequence" VALUES('budgets',2);
COMMIT;
