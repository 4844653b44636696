package release

import (
	"fmt"
	"go/ast"
	"go/constant"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

func TestRPCsStay(t *testing.T) {
	keepsAll(t, rpcs, "pmcdb.v1.Records.data = 2: LABEL_OPTIONAL TYPE_BYTES",
		"rpc pmcdb.v1.RSS.Shuffle(stream .pmcdb.v1.Records) returns (stream .pmcdb.v1.Records)")
}

// rpcs lists every method, field and enum value on the wire.
func rpcs(t *testing.T, v version) (facts []string) {
	streaming := map[bool]string{true: "stream "}
	for _, file := range descriptors(t, filepath.Join(v.source, "servers", "wire")) {
		for _, service := range file.GetService() {
			for _, m := range service.GetMethod() {
				facts = append(facts, fmt.Sprintf("rpc %s.%s.%s(%s%s) returns (%s%s)", file.GetPackage(), service.GetName(), m.GetName(),
					streaming[m.GetClientStreaming()], m.GetInputType(), streaming[m.GetServerStreaming()], m.GetOutputType()))
			}
		}
		facts = append(facts, declarations(file.GetPackage(), file.GetMessageType(), file.GetEnumType())...)
	}
	return facts
}

func declarations(scope string, messages []*descriptorpb.DescriptorProto, enums []*descriptorpb.EnumDescriptorProto) (facts []string) {
	for _, enum := range enums {
		for _, value := range enum.GetValue() {
			facts = append(facts, fmt.Sprintf("%s.%s.%s = %d", scope, enum.GetName(), value.GetName(), value.GetNumber()))
		}
	}
	for _, message := range messages {
		name := scope + "." + message.GetName()
		facts = append(facts, "message "+name)
		for _, field := range message.GetField() {
			fact := fmt.Sprintf("%s.%s = %d: %s %s%s", name, field.GetName(), field.GetNumber(), field.GetLabel(), field.GetType(), field.GetTypeName())
			if field.OneofIndex != nil {
				fact += " in " + message.GetOneofDecl()[field.GetOneofIndex()].GetName()
			}
			facts = append(facts, fact)
		}
		facts = append(facts, declarations(name, message.GetNestedType(), message.GetEnumType())...)
	}
	return facts
}

// descriptors reads the constants in which generated code holds its .proto files.
// Two versions of one package cannot be linked into the test.
func descriptors(t *testing.T, folder string) (files []*descriptorpb.FileDescriptorProto) {
	paths, err := filepath.Glob(filepath.Join(folder, "*.pb.go"))
	twin.Must(t, err)
	for _, path := range paths {
		positions := token.NewFileSet()
		source, err := parser.ParseFile(positions, path, nil, parser.SkipObjectResolution)
		twin.Must(t, err)
		for node := range ast.Preorder(source) {
			spec, ok := node.(*ast.ValueSpec)
			if !ok || !strings.HasSuffix(spec.Names[0].Name, "_rawDesc") {
				continue
			}
			info := types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
			twin.Must(t, types.CheckExpr(positions, nil, token.NoPos, spec.Values[0], &info))
			file := &descriptorpb.FileDescriptorProto{}
			twin.Must(t, proto.Unmarshal([]byte(constant.StringVal(info.Types[spec.Values[0]].Value)), file))
			files = append(files, file)
		}
	}
	return files
}
