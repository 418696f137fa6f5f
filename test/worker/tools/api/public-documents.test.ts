import { expect, test } from "vitest";
import { profileOf } from "../../../../src/worker/routing/profile.js";
import { openApi } from "../../../../src/worker/tools/api/open-api.js";
import { publicData } from "../../../support/public-data.js";
import { open, serve } from "./fixture.js";

const ID = "dad4bce8-f5cb-4078-a211-995864315e39";
const pet = { name: "Rex", photoUrls: [], category: { id: 1 }, tags: [{ name: "calm" }], status: "sold" };
const user = { username: "user01", email: "user01@example.com" };
const order = { petId: 7, shipDate: "2025-03-01T10:00:00Z" };
const event = {
  name: "Talk",
  location: "Hall",
  eventDescription: "On maps",
  dates: ["2025-03-01"],
  price: 9.5,
};
const ticket = { email: "user01@example.com", ticketDate: "2025-03-01", ticketType: "general" };

/** For each operation: an input, the request that it must make, and that request's body. */
const DOCUMENTS: Record<string, Record<string, [object, string, unknown?]>> = {
  petstore: {
    addPet: [pet, "POST /pet", pet],
    updatePet: [pet, "PUT /pet", pet],
    findPetsByStatus: [{ status: "sold" }, "GET /pet/findByStatus?status=sold"],
    findPetsByTags: [{ tags: ["a", "b"] }, "GET /pet/findByTags?tags=a&tags=b"],
    getPetById: [{ petId: "9007199254740993" }, "GET /pet/9007199254740993"],
    updatePetWithForm: [{ petId: 7, name: "Rex II" }, "POST /pet/7?name=Rex%20II"],
    deletePet: [{ petId: 7 }, "DELETE /pet/7"],
    uploadFile: [{ petId: 7, body: btoa("picture") }, "POST /pet/7/uploadImage", "picture"],
    getInventory: [{}, "GET /store/inventory"],
    placeOrder: [order, "POST /store/order", order],
    getOrderById: [{ orderId: 3 }, "GET /store/order/3"],
    deleteOrder: [{ orderId: 3 }, "DELETE /store/order/3"],
    createUser: [user, "POST /user", user],
    createUsersWithListInput: [{ body: [user] }, "POST /user/createWithList", [user]],
    loginUser: [{ username: "user01" }, "GET /user/login?username=user01"],
    logoutUser: [{}, "GET /user/logout"],
    getUserByName: [{ username: "user01" }, "GET /user/user01"],
    updateUser: [{ username: "user02", body: user }, "PUT /user/user02", user],
    deleteUser: [{ username: "user01" }, "DELETE /user/user01"],
  },
  museum: {
    getMuseumHours: [{ startDate: "2025-03-01", limit: 5 }, "GET /museum-hours?startDate=2025-03-01&limit=5"],
    listSpecialEvents: [{ page: 2 }, "GET /special-events?page=2"],
    createSpecialEvent: [event, "POST /special-events", event],
    getSpecialEvent: [{ eventId: ID }, `GET /special-events/${ID}`],
    updateSpecialEvent: [{ eventId: ID, price: 0 }, `PATCH /special-events/${ID}`, { price: 0 }],
    deleteSpecialEvent: [{ eventId: ID }, `DELETE /special-events/${ID}`],
    buyMuseumTickets: [ticket, "POST /tickets", ticket],
    getTicketCode: [{ ticketId: ID }, `GET /tickets/${ID}/qr`],
  },
};

test.for(Object.entries(DOCUMENTS))(
  "every operation of %s works against a loopback server",
  async ([name, operations], { skip }) => {
    const folder = publicData("openapi", skip);
    const { url, received } = await serve(({ line }) => ({ body: { line } }));
    const { tools, tool, call, warnings } = await open(
      openApi({ document: `${name}/openapi.yaml`, baseUrl: url }),
      folder,
    );
    expect([...tools.keys()].sort()).toEqual(Object.keys(operations).sort());

    for (const [operation, [input, line, body = ""]] of Object.entries(operations)) {
      expect(await call(operation, input)).toMatchObject({ status: 200, body: { line } });
      expect(received.at(-1)?.body).toBe(typeof body === "string" ? body : JSON.stringify(body));
      const fields = profileOf(tool(operation)).fields.map((field) => field.name);
      expect(fields).toEqual(expect.arrayContaining(Object.keys(input)));
    }
    expect(warnings).toEqual([]);
  },
);
