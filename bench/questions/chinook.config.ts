import { defineConfig, sqlEngine } from "errand-queue/worker";
import { CHINOOK, publicData } from "../../test/support/public-data.js";

// Descriptions and no examples: what routing and decoding manage from the database alone.
export default defineConfig({
  tools: [
    sqlEngine({
      database: publicData(CHINOOK),
      queries: {
        albums_by_artist: {
          description: "The albums of an artist",
          sql: `SELECT Album.Title FROM Album JOIN Artist USING (ArtistId)
                WHERE Artist.Name = :artist ORDER BY Album.Title`,
        },
        tracks_on_album: {
          description: "The tracks on an album",
          sql: `SELECT Track.Name FROM Track JOIN Album USING (AlbumId)
                WHERE Album.Title = :album ORDER BY Track.TrackId`,
        },
        customers_in_country: {
          description: "The customers who live in a country",
          sql: "SELECT FirstName, LastName, City FROM Customer WHERE Country = :country ORDER BY LastName",
        },
        invoices_over: {
          description: "Invoices with a total above an amount",
          sql: "SELECT InvoiceId, InvoiceDate, Total FROM Invoice WHERE Total > :min_total ORDER BY Total DESC",
        },
        longest_tracks_in_genre: {
          description: "The longest tracks of a genre",
          sql: `SELECT Track.Name, Track.Milliseconds FROM Track JOIN Genre USING (GenreId)
                WHERE Genre.Name = :genre ORDER BY Track.Milliseconds DESC LIMIT :count`,
        },
        employees_with_title: {
          description: "The employees who have a job title",
          sql: "SELECT FirstName, LastName FROM Employee WHERE Title = :title ORDER BY LastName",
        },
      },
    }),
  ],
});
