import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.parser.StrictErrorHandler;
import ca.uhn.fhir.rest.api.EncodingEnum;
import ca.uhn.fhir.rest.client.apache.GZipContentInterceptor;
import ca.uhn.fhir.rest.client.api.IGenericClient;
import ca.uhn.fhir.rest.server.exceptions.BaseServerResponseException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.hl7.fhir.instance.model.api.IBaseOperationOutcome;
import org.hl7.fhir.r4.model.*;

/** Calls the service at a URL as a program with HAPI would, and prints where the errors are. */
public class Client {
    static final String NOTES = "http://hl7.org/fhir/us/bhp/StructureDefinition/mental-health-clinical-notes";

    public static void main(String[] arguments) throws Exception {
        FhirContext context = FhirContext.forR4();
        context.setParserErrorHandler(new StrictErrorHandler());
        DocumentReference note = context.newJsonParser().parseResource(DocumentReference.class, Files.readString(Path.of(arguments[1])));
        note.setMeta(null);
        IGenericClient client = context.newRestfulGenericClient(arguments[0]);

        client.setEncoding(EncodingEnum.JSON);
        call("JSON", client, note);
        client.setEncoding(EncodingEnum.XML);
        call("XML", client, note);
        client.setEncoding(EncodingEnum.JSON);
        client.registerInterceptor(new GZipContentInterceptor());
        call("JSON gzipped", client, note);
    }

    static void call(String way, IGenericClient client, DocumentReference note) {
        CapabilityStatement statement = client.capabilities().ofType(CapabilityStatement.class).execute();
        System.out.println(way + " metadata: " + statement.getFhirVersion().toCode());

        Patient patient = new Patient().setActive(true);
        System.out.println(way + " a sound Patient: " + errors(client.validate().resource(patient).execute().getOperationOutcome()));
        patient.setId("p1");
        patient.addContact().setGender(Enumerations.AdministrativeGender.OTHER);
        System.out.println(way + " a Patient with an id and an empty contact: "
            + errors(client.validate().resource(patient).execute().getOperationOutcome()));

        System.out.println(way + " a note against its profile: " + errors(against(client, note, NOTES)));
        try {
            against(client, note, "urn:unknown");
        } catch (BaseServerResponseException refusal) {
            String code = ((OperationOutcome) refusal.getOperationOutcome()).getIssueFirstRep().getCode().toCode();
            System.out.println(way + " an unknown profile: " + refusal.getStatusCode() + " " + code);
        }
    }

    static OperationOutcome against(IGenericClient client, Resource resource, String profile) {
        Parameters parameters = new Parameters().addParameter("profile", new UriType(profile));
        parameters.addParameter().setName("resource").setResource(resource);
        return client.operation().onType(resource.fhirType()).named("$validate").withParameters(parameters)
            .returnResourceType(OperationOutcome.class).execute();
    }

    static List<String> errors(IBaseOperationOutcome outcome) {
        return ((OperationOutcome) outcome).getIssue().stream()
            .filter(issue -> issue.getSeverity() == OperationOutcome.IssueSeverity.ERROR)
            .map(issue -> issue.getExpression().get(0).getValue())
            .toList();
    }
}
