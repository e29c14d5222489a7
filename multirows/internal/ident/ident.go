// Package ident turns the IDs by which the server links values into small numbers, and groups the links.
package ident

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
)

// A Numbering gives each ID the next number, from 0, when it first sees it. The zero value is ready for use.
type Numbering struct {
	// Most IDs are row numbers or serial keys, for which a slice is much faster than a map.
	small    []int32 // a number plus 1, or 0
	integers map[int64]int32
	others   map[string]int32
	count    int32
	key      []byte
}

// Len returns how many IDs have a number.
func (n *Numbering) Len() int { return int(n.count) }

// Number returns the number of the ID that a row has at some positions.
func (n *Numbering) Number(row []any, at []int) int32 {
	if len(at) == 1 {
		if id, ok := row[at[0]].(int64); ok {
			return n.integer(id)
		}
	}
	n.key = n.key[:0]
	for _, i := range at {
		switch value := row[i].(type) {
		case nil:
			n.key = append(n.key, 'n')
		case int64:
			n.key = binary.AppendVarint(append(n.key, 'i'), value)
		case string:
			n.key = appendText(n.key, value)
		case []byte:
			n.key = appendText(n.key, value)
		default:
			n.key = appendText(n.key, fmt.Sprint(value))
		}
	}
	number, ok := n.others[string(n.key)]
	if !ok {
		if n.others == nil {
			n.others = make(map[string]int32)
		}
		number = n.next()
		n.others[string(n.key)] = number
	}
	return number
}

func appendText[T string | []byte](key []byte, text T) []byte {
	return append(binary.AppendUvarint(append(key, 't'), uint64(len(text))), text...)
}

func (n *Numbering) next() int32 {
	n.count++
	return n.count - 1
}

func (n *Numbering) integer(id int64) int32 {
	if uint64(id) < uint64(len(n.small)) && n.small[id] != 0 {
		return n.small[id] - 1
	}
	number, ok := n.integers[id]
	if !ok {
		number = n.next()
	}
	switch {
	case uint64(id) < 8*uint64(n.count)+64: // which keeps the slice linear in the IDs seen
		if missing := int(id) + 1 - len(n.small); missing > 0 {
			n.small = append(n.small, make([]int32, missing)...)
		}
		n.small[id] = number + 1
	case ok:
	case n.integers == nil:
		n.integers = map[int64]int32{id: number}
	default:
		n.integers[id] = number
	}
	return number
}

// AppendList appends the numbers of the integer IDs in a text such as "7,3,12".
func (n *Numbering) AppendList(numbers []int32, list any) ([]int32, error) {
	switch list := list.(type) {
	case string:
		return appendList(n, numbers, list)
	case []byte:
		return appendList(n, numbers, list)
	}
	return nil, fmt.Errorf("a list of IDs came as a %T", list)
}

func appendList[T string | []byte](n *Numbering, numbers []int32, list T) ([]int32, error) {
	for start, end := 0, 0; start < len(list); start = end + 1 {
		for end = start; end < len(list) && list[end] != ','; {
			end++
		}
		id, err := strconv.ParseInt(string(list[start:end]), 10, 64)
		if err != nil {
			return nil, errors.New("a list of IDs has more than integers")
		}
		numbers = append(numbers, n.integer(id))
	}
	return numbers, nil
}

// Groups has a list of children for each parent.
type Groups struct {
	start    []int // parent p has children[start[p]:start[p+1]]
	children []int32
}

// Group sorts the pairs of parents[i] and children[i] by their parent, which is less than n,
// and keeps their order otherwise. It leaves out a pair with a negative side.
func Group(n int, parents, children []int32) Groups {
	start := make([]int, n+1)
	for i, parent := range parents {
		if parent >= 0 && children[i] >= 0 {
			start[parent]++
		}
	}
	for parent := range n {
		start[parent+1] += start[parent]
	}
	sorted := make([]int32, start[n])
	for i := len(parents) - 1; i >= 0; i-- {
		if parent := parents[i]; parent >= 0 && children[i] >= 0 {
			start[parent]--
			sorted[start[parent]] = children[i]
		}
	}
	return Groups{start, sorted}
}

// Of returns the children of a parent.
func (g Groups) Of(parent int) []int32 { return g.children[g.start[parent]:g.start[parent+1]] }
