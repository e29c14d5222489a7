package pg

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Children calls visit for each node directly below node.
func Children(node proto.Message, visit func(proto.Message)) {
	if wrapper, ok := node.(*Node); ok {
		// Ranging over a Node would try each of its 250 alternatives.
		if m := wrapper.ProtoReflect(); wrapper.GetNode() != nil && wrapper.GetAConst() == nil {
			visit(m.Get(m.WhichOneof(m.Descriptor().Oneofs().Get(0))).Message().Interface())
		}
		return
	}
	node.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.Message() == nil:
		case field.IsList():
			for i := range value.List().Len() {
				visit(value.List().Get(i).Message().Interface())
			}
		default:
			visit(value.Message().Interface())
		}
		return true
	})
}

// Each calls visit for each T at or below node.
func Each[T proto.Message](node proto.Message, visit func(T)) {
	if t, ok := node.(T); ok {
		visit(t)
	}
	Children(node, func(child proto.Message) { Each(child, visit) })
}

// Location returns the location of some token of node, or -1 if the tree records none.
func Location(node proto.Message) int32 {
	if wrapper, ok := node.(*Node); ok && wrapper.GetAConst() != nil {
		return wrapper.GetAConst().GetLocation()
	}
	if located, ok := node.(interface{ GetLocation() int32 }); ok && located.GetLocation() > 0 {
		return located.GetLocation()
	}
	found := int32(-1)
	Children(node, func(child proto.Message) {
		if found < 0 {
			found = Location(child)
		}
	})
	return found
}

// A Modification is an INSERT, UPDATE, DELETE or MERGE.
type Modification interface {
	proto.Message
	GetRelation() *RangeVar
	GetWithClause() *WithClause
}

// ModificationOf returns the body of a CTE, or nil if that is a SELECT.
func ModificationOf(cte *CommonTableExpr) (m Modification) {
	Children(cte.GetCtequery(), func(body proto.Message) { m, _ = body.(Modification) })
	return m
}
