// Package lru is a map of bounded weight that drops what was used least recently.
// It is not safe for concurrent use.
package lru

import "container/list"

// A Cache maps keys to values.
type Cache[K comparable, V any] struct {
	capacity, weight int
	elements         map[K]*list.Element
	order            list.List // of *entry, most recent first
}

type entry[K comparable, V any] struct {
	key    K
	value  V
	weight int
}

// New returns a cache whose entries may weigh capacity in all.
func New[K comparable, V any](capacity int) *Cache[K, V] {
	return &Cache[K, V]{capacity: capacity, elements: map[K]*list.Element{}}
}

// Len returns the number of entries.
func (c *Cache[K, V]) Len() int { return c.order.Len() }

// Get returns the value of a key, or the zero value, and counts that as a use.
func (c *Cache[K, V]) Get(key K) (value V) {
	if element := c.elements[key]; element != nil {
		c.order.MoveToFront(element)
		return element.Value.(*entry[K, V]).value
	}
	return value
}

// Put adds an entry, and returns the values that had to make room for it.
// An entry too heavy for the cache stays until the next.
func (c *Cache[K, V]) Put(key K, value V, weight int) (evicted []V) {
	if element := c.elements[key]; element != nil {
		evicted = append(evicted, c.remove(element))
	}
	for c.order.Len() > 0 && c.weight+weight > c.capacity {
		evicted = append(evicted, c.remove(c.order.Back()))
	}
	c.elements[key] = c.order.PushFront(&entry[K, V]{key, value, weight})
	c.weight += weight
	return evicted
}

// Remove drops an entry, and returns its value or the zero value.
func (c *Cache[K, V]) Remove(key K) (value V) {
	if element := c.elements[key]; element != nil {
		return c.remove(element)
	}
	return value
}

// Clear empties the cache, and returns what it held.
func (c *Cache[K, V]) Clear() (values []V) {
	for c.order.Len() > 0 {
		values = append(values, c.remove(c.order.Back()))
	}
	return values
}

func (c *Cache[K, V]) remove(element *list.Element) V {
	e := c.order.Remove(element).(*entry[K, V])
	delete(c.elements, e.key)
	c.weight -= e.weight
	return e.value
}
