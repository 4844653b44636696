package release

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

const module = "github.com/pmcdb/pmcdb/"

func TestExportedNamesStay(t *testing.T) {
	keepsAll(t, exports,
		"driver.NewConnector: func(driver.Config) (*driver.Connector, error)",
		"driver.Config.Key: field []byte", "driver.ErrDenied: var error", "(*driver.Connector).Close: func() (error)",
		"conn.Open", "servers/wire.IWSServer.Lookup", "servers/s3")
}

// exports lists the public packages and their names, and for driver also the types.
// The others' types mention internal ones, which may move.
func exports(t *testing.T, v version) (facts []string) {
	for _, pkg := range publicPackages(t, v) {
		path := shortPath(pkg)
		facts = append(facts, path)
		add := func(name, kind string) {
			if path == "driver" {
				name += ": " + kind
			}
			facts = append(facts, name)
		}
		for _, name := range pkg.Scope().Names() {
			object := pkg.Scope().Lookup(name)
			if !object.Exported() {
				continue
			}
			add(path+"."+name, describeObject(object))
			if _, isType := object.(*types.TypeName); isType {
				describeMembers(path+"."+name, object.Type(), add)
			}
		}
	}
	return facts
}

func publicPackages(t *testing.T, v version) (packages []*types.Package) {
	listed, err := output(v.source, "go", "list", "-buildvcs=false", "-export", "-f", "{{.ImportPath}}\t{{.Export}}",
		"./driver/...", "./conn/...", "./rows/...", "./rewrite/...", "./servers/...")
	twin.Must(t, err)
	for line := range strings.Lines(listed) {
		path, compiled, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
		if strings.Contains(path+"/", "/internal/") || compiled == "" {
			continue
		}
		open := func(string) (io.ReadCloser, error) { return os.Open(compiled) }
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(path)
		twin.Must(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

func describeMembers(name string, of types.Type, add func(name, kind string)) {
	if structure, ok := of.Underlying().(*types.Struct); ok {
		for field := range structure.Fields() {
			if field.Exported() {
				add(name+"."+field.Name(), "field "+describeType(field.Type()))
			}
		}
	}
	for receiver, typ := range map[string]types.Type{name: of, "(*" + name + ")": types.NewPointer(of)} {
		for method := range types.NewMethodSet(typ).Methods() {
			if method.Obj().Exported() {
				add(receiver+"."+method.Obj().Name(), describeType(method.Type()))
			}
		}
	}
}

func describeObject(object types.Object) string {
	switch object := object.(type) {
	case *types.Var:
		return "var " + describeType(object.Type())
	case *types.Const:
		return fmt.Sprintf("const %s = %s", describeType(object.Type()), object.Val())
	case *types.TypeName:
		if object.IsAlias() {
			return "type = " + describeType(object.Type())
		}
		if _, ok := object.Type().Underlying().(*types.Struct); ok {
			return "type struct" // which may gain fields
		}
		return "type " + describeType(object.Type().Underlying())
	}
	return describeType(object.Type())
}

// describeType leaves out the names of parameters, which no caller depends on.
func describeType(typ types.Type) string {
	signature, ok := types.Unalias(typ).(*types.Signature)
	if !ok {
		return types.TypeString(types.Unalias(typ), shortPath)
	}
	list := func(tuple *types.Tuple) string {
		var described []string
		for variable := range tuple.Variables() {
			described = append(described, describeType(variable.Type()))
		}
		return strings.Join(described, ", ")
	}
	parameters := list(signature.Params())
	if signature.Variadic() {
		parameters += "..."
	}
	return fmt.Sprintf("func(%s) (%s)", parameters, list(signature.Results()))
}

func shortPath(pkg *types.Package) string { return strings.TrimPrefix(pkg.Path(), module) }
