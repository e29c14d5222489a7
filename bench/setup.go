package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
)

// describe returns a table of the hardware, versions and options that the figures depend on.
func (l *lab) describe() (string, error) {
	var version, settings string
	err := l.pqPool(l.dsn, loopback).QueryRow(`SELECT split_part(current_setting('server_version'), ' ', 1),
		string_agg(name || '=' || current_setting(name), ', ' ORDER BY name) FROM pg_settings
		WHERE name IN ('jit', 'max_parallel_workers_per_gather', 'shared_buffers', 'work_mem')`).Scan(&version, &settings)
	if err != nil {
		return "", fmt.Errorf("ask the server for its version: %w", err)
	}
	place := "on the same machine, with default settings"
	if l.borrowed {
		place = "from RESULTDB_DSN"
	}
	t := newTable("What", "In this run")
	t.add("Machine", machine())
	t.add("Server", fmt.Sprintf("PostgreSQL %s %s: %s", version, place, settings))
	t.add("Client", client())
	t.add("Options", fmt.Sprintf("`-scale %v -rounds %d -time %v -timeout %v`", l.scale, l.rounds, l.share, l.timeout))
	return paragraphs(t), nil
}

func machine() string {
	parts := []string{runtime.GOOS + "/" + runtime.GOARCH, fmt.Sprint(runtime.NumCPU(), " cores")}
	if model := procField("/proc/cpuinfo", "model name"); model != "" {
		parts = append(parts, model)
	}
	if kib, err := strconv.ParseFloat(strings.TrimSuffix(procField("/proc/meminfo", "MemTotal"), " kB"), 64); err == nil {
		parts = append(parts, fmt.Sprintf("%.0f GiB of memory", kib/(1<<20)))
	}
	return strings.Join(parts, ", ")
}

// procField returns a field of one of Linux's "name: value" files, and elsewhere nothing.
func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for _, line := range strings.Split(string(text), "\n") {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func client() string {
	parts := []string{runtime.Version()}
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range build.Deps {
			if slices.Contains([]string{"github.com/lib/pq", "github.com/jackc/pgx/v5", "gorm.io/gorm", "github.com/go-jet/jet/v2"}, module.Path) {
				parts = append(parts, module.Path+" "+module.Version)
			}
		}
	}
	return strings.Join(parts, ", ")
}
