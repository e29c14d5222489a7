package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// cutSection splits a page at the markers of a section. The markers stay with before and after.
func cutSection(page, name string) (before, inside, after string, err error) {
	begin, end := "<!-- bench:"+name+" -->\n", "<!-- /bench:"+name+" -->"
	before, rest, _ := strings.Cut(page, begin)
	inside, after, found := strings.Cut(rest, end)
	if !found {
		return "", "", "", fmt.Errorf("the page has no place for %s: add the lines %s and %s", name, strings.TrimSpace(begin), end)
	}
	return before + begin, inside, end + after, nil
}

func readPage(path string) (string, error) {
	page, err := os.ReadFile(path)
	return strings.ReplaceAll(string(page), "\r\n", "\n"), err
}

// checkPage reports, before the experiments take their minutes, whether their results can go into the page.
func checkPage(path, setup string, chosen []experiment) error {
	page, err := readPage(path)
	if err != nil {
		return err
	}
	_, oldSetup, _, err := cutSection(page, "setup")
	if err != nil {
		return err
	}
	stale := map[string]bool{}
	for _, e := range experiments {
		_, inside, _, err := cutSection(page, e.name)
		if err != nil {
			return err
		}
		stale[e.name] = strings.TrimSpace(inside) != "" && strings.TrimSpace(oldSetup) != strings.TrimSpace(setup)
	}
	for _, e := range chosen {
		stale[e.name] = false
	}
	for _, e := range experiments {
		if stale[e.name] {
			return fmt.Errorf("the figures for %s in %s come from another setup than this run's: use -update without -only", e.name, path)
		}
	}
	return nil
}

// updatePage replaces the given sections of a page, and draws the chart beside it.
func updatePage(path string, sections map[string]section) error {
	page, err := readPage(path)
	if err != nil {
		return err
	}
	for name, s := range sections {
		before, _, after, err := cutSection(page, name)
		if err != nil {
			return err
		}
		if s.chart != nil {
			picture := strings.TrimSuffix(path, filepath.Ext(path)) + ".svg"
			if err := os.WriteFile(picture, s.chart.svg(), 0o644); err != nil {
				return err
			}
			s.text = fmt.Sprintf("![%s](%s)\n\n%s", s.chart.title, filepath.Base(picture), s.text)
		}
		page = before + "\n" + s.text + "\n" + after
	}
	return os.WriteFile(path, []byte(page), 0o644)
}
