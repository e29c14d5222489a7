-- Five tables with the columns, row counts and fan-out of TPC-H. The values are not dbgen's.

CREATE UNLOGGED TABLE region AS
SELECT i AS r_regionkey, word(i, 1)::char(25) AS r_name, filler(i, 70)::varchar(152) AS r_comment
FROM generate_series(0, 4) i;

CREATE UNLOGGED TABLE nation AS
SELECT i AS n_nationkey, word(i, 2)::char(25) AS n_name, i % 5 AS n_regionkey, filler(i, 70)::varchar(152) AS n_comment
FROM generate_series(0, 24) i;

CREATE UNLOGGED TABLE supplier AS
SELECT i AS s_suppkey,
	('Supplier#' || lpad(i::text, 9, '0'))::char(25) AS s_name,
	filler(i, 10 + pick(i, 1, 31))::varchar(40) AS s_address,
	pick(i, 2, 25) AS s_nationkey,
	filler(i, 15)::char(15) AS s_phone,
	(pick(i, 3, 1100000) / 100.0 - 1000)::numeric(15, 2) AS s_acctbal,
	filler(i, 25 + pick(i, 4, 76))::varchar(101) AS s_comment
FROM generate_series(1, {{scaled 10000}}) i;

CREATE UNLOGGED TABLE part AS
SELECT i AS p_partkey,
	concat_ws(' ', word(i, 1), word(i, 2), word(i, 3), word(i, 4), word(i, 5))::varchar(55) AS p_name,
	('Manufacturer#' || 1 + pick(i, 6, 5))::char(25) AS p_mfgr,
	('Brand#' || 1 + pick(i, 6, 5) || 1 + pick(i, 7, 5))::char(10) AS p_brand,
	filler(pick(i, 8, 150), 21)::varchar(25) AS p_type,
	1 + pick(i, 9, 50) AS p_size,
	filler(pick(i, 10, 40), 8)::char(10) AS p_container,
	(900 + pick(i, 11, 120000) / 100.0)::numeric(15, 2) AS p_retailprice,
	filler(i, 5 + pick(i, 12, 18))::varchar(23) AS p_comment
FROM generate_series(1, {{scaled 200000}}) i;

-- Each part has four suppliers, at costs spread evenly from 1 to 1000.
CREATE UNLOGGED TABLE partsupp AS
SELECT 1 + i / 4 AS ps_partkey,
	1 + (pick(i / 4, 13, {{scaled 10000}}) + i % 4 * ({{scaled 10000}} / 4)) % {{scaled 10000}} AS ps_suppkey,
	1 + pick(i, 14, 9999) AS ps_availqty,
	(1 + pick(i, 15, 100000) / 100.0)::numeric(15, 2) AS ps_supplycost,
	filler(i, 49 + pick(i, 16, 150))::varchar(199) AS ps_comment
FROM generate_series(0, 4 * {{scaled 200000}} - 1) i;

ALTER TABLE region ADD PRIMARY KEY (r_regionkey);
ALTER TABLE nation ADD PRIMARY KEY (n_nationkey), ADD FOREIGN KEY (n_regionkey) REFERENCES region;
ALTER TABLE supplier ADD PRIMARY KEY (s_suppkey), ADD FOREIGN KEY (s_nationkey) REFERENCES nation;
ALTER TABLE part ADD PRIMARY KEY (p_partkey);
ALTER TABLE partsupp ADD PRIMARY KEY (ps_partkey, ps_suppkey),
	ADD FOREIGN KEY (ps_partkey) REFERENCES part, ADD FOREIGN KEY (ps_suppkey) REFERENCES supplier;
