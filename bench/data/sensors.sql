-- Many narrow rows to stream. Every sensor has readings.

CREATE UNLOGGED TABLE sensors AS
SELECT i AS id, word(i, 1) AS name FROM generate_series(1, 1000) i;

CREATE UNLOGGED TABLE readings AS
SELECT i AS id, 1 + i % 1000 AS sensor_id, pick(i, 2, 100000) AS value
FROM (SELECT generate_series(1, {{scaled 5000000}}) AS i) series;

ALTER TABLE sensors ADD PRIMARY KEY (id);
ALTER TABLE readings ADD PRIMARY KEY (id);
