-- Hashes stand in for random numbers, so that every run gets the same data.

-- pick returns one of 0 to n-1. Each salt gives an independent choice.
CREATE FUNCTION pick(key bigint, salt int, n int) RETURNS int
	LANGUAGE sql IMMUTABLE RETURN abs(hashint8extended(key, salt) % n);

-- word returns one of 90 words of four to eight letters.
CREATE FUNCTION word(key bigint, salt int) RETURNS text
	LANGUAGE sql IMMUTABLE RETURN substr(
		'bacedifogukalemiponurasetivowuzabecidofugakelimopunaresitovuwazebicodufagekilomupanerisotuvawezibocu',
		1 + pick(key, salt, 90), 4 + pick(key, salt, 90) % 5);

-- filler returns a text of n characters that differs for each key.
CREATE FUNCTION filler(key bigint, n int) RETURNS text
	LANGUAGE sql IMMUTABLE RETURN rpad('', n, to_hex(hashint8extended(key, 0)) || ' ');
